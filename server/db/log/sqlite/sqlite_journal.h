#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/db/log/journal.h"

namespace dunlin::internal {

struct DiskOptions {
  std::string directory;
  // What a collection's records may take beyond twice its own size before they are checkpointed.
  uint64_t checkpoint_after = uint64_t{16} << 20;
};

// A journal in a data directory, which it holds from now on.
absl::StatusOr<std::unique_ptr<Journal>> OpenSqliteJournal(const DiskOptions& options);

}  // namespace dunlin::internal
