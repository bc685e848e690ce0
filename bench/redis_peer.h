#pragma once

#include <hiredis/hiredis.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dunlin/types.h"
#include "tests/support/process.h"

namespace dunlin::internal {

// A redis-server on loopback that never takes a snapshot.
class RedisPeer {
 public:
  // Whether it has an append-only file, which it never rewrites, and when it fsyncs that.
  enum class Storage { kNone, kSyncEachSecond, kSyncAlways };
  using Command = std::vector<std::string>;

  explicit RedisPeer(Storage storage);

  // Sends one command and waits for its reply. Throws if that is an error.
  void Call(const Command& command);
  // Seconds for pipelined GEOADDs with this many members each. Encoding them is not counted.
  double Move(const Ids& ids, std::span<const double> degrees, size_t per_command);
  // Seconds for pipelined GEOSEARCHes around the members `ids`. Each search gets the distance of
  // its k-th neighbor as its radius, which no real client would know.
  double Search(std::span<const uint64_t> ids, std::span<const double> kth, uint32_t k);
  // Throws unless Redis holds `count` members, and `id` is near `longitude`.
  void Check(size_t count, Id id, double longitude);

  std::string Version();
  pid_t pid() const { return server_->pid(); }

 private:
  TempDirectory files_;
  std::optional<Process> server_;
  std::shared_ptr<redisContext> connection_;
};

}  // namespace dunlin::internal
