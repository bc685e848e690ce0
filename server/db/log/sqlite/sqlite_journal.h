#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/db/log/journal.h"

namespace dunlin::internal {

struct DiskOptions {
  std::string directory;
  // A checkpoint is due once a log exceeds twice the size of its collection by this many bytes.
  uint64_t checkpoint_after = uint64_t{16} << 20;
};

// A journal in a data directory. It locks the directory until it is destroyed.
absl::StatusOr<std::unique_ptr<Journal>> OpenSqliteJournal(const DiskOptions& options);

}  // namespace dunlin::internal
