#pragma once

#include <hiredis/hiredis.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "tests/support/process.h"

namespace dunlin::internal {

// A redis-server on loopback with its append-only file on. All else favors it: it syncs once a
// second and not before it answers, and never rewrites the file or takes a snapshot.
class RedisPeer {
 public:
  RedisPeer();

  // Seconds for pipelined GEOADDs with this many members each. Encoding them is not counted.
  double Move(std::span<const uint64_t> ids, std::span<const double> degrees, size_t per_command);
  // Throws unless it holds `count` members, and `id` near this longitude.
  void Check(size_t count, uint64_t id, double longitude);

  std::string Version();

 private:
  TempDirectory files_;
  std::optional<Process> server_;
  std::shared_ptr<redisContext> connection_;
};

}  // namespace dunlin::internal
