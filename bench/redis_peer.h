#pragma once

#include <hiredis/hiredis.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "tests/support/process.h"

namespace dunlin::internal {

// A redis-server on loopback that never takes a snapshot. If `is_stored`, it has an append-only
// file, which it fsyncs once a second rather than before each reply, and never rewrites.
class RedisPeer {
 public:
  explicit RedisPeer(bool is_stored);

  // Seconds for pipelined GEOADDs with this many members each. Encoding them is not counted.
  double Move(std::span<const uint64_t> ids, std::span<const double> degrees, size_t per_command);
  // Seconds for pipelined GEOSEARCHes around the members `ids`. Each search gets the distance of
  // its k-th neighbor as its radius, which no real client would know.
  double Search(std::span<const uint64_t> ids, std::span<const double> kth, uint32_t k);
  // Throws unless Redis holds `count` members, and `id` is near `longitude`.
  void Check(size_t count, uint64_t id, double longitude);

  std::string Version();

 private:
  TempDirectory files_;
  std::optional<Process> server_;
  std::shared_ptr<redisContext> connection_;
};

}  // namespace dunlin::internal
