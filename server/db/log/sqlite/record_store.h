#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/db/log/sqlite/sqlite.h"

namespace dunlin::internal {

inline constexpr uint32_t kDataFormatVersion = 2;

// The row that says which lists hold one collection. Positions in a list start at 1.
struct StoredHead {
  std::string name;
  // The list that holds the collection's checkpoint, and the number of parts in it.
  uint64_t checkpoint = 0;
  uint64_t parts = 0;
  // The list that holds the collection's log. The checkpoint replaces the records up to position
  // `covered`, and the newest record is at `last`.
  uint64_t log = 0;
  uint64_t covered = 0;
  uint64_t last = 0;
  // The newest closed tick after a restart. If the records end in an earlier one, this is the end
  // of a TickLease.
  uint64_t tick = 0;
};

// The two tables of a data directory: numbered lists of byte strings, and the heads that assign
// lists to collections. Every read verifies checksums. For one thread at a time.
class RecordStore {
 public:
  struct Space {
    uint64_t used_bytes = 0;
    uint64_t free_bytes = 0;
  };

  explicit RecordStore(Sqlite& database) : database_(database) {}

  // Checks the structure of the whole database first.
  absl::StatusOr<std::vector<StoredHead>> ReadHeads();
  // The numbers of the lists that are not empty, ascending.
  absl::StatusOr<std::vector<uint64_t>> ReadLists();
  // Visits positions (after, last] of a list. DATA_LOSS if any is missing, or if `visit` returns
  // INVALID_ARGUMENT.
  absl::Status Read(uint64_t list, uint64_t after, uint64_t last,
                    absl::FunctionRef<absl::Status(std::string_view)> visit);

  absl::Status Transact(absl::FunctionRef<absl::Status()> work) { return database_.Transact(work); }
  // Stores the concatenation of `pieces` as one record.
  absl::Status Put(uint64_t list, uint64_t position, std::span<const std::string_view> pieces);
  absl::Status PutHead(const StoredHead& head);
  // Marks the database as being in format kDataFormatVersion.
  absl::Status PutFormatVersion();
  absl::Status DeleteHead(std::string_view name);
  // Deletes about `bytes` of records, and at least one, from the start of a list, but none after
  // position `last`. Returns false if there was none to delete.
  absl::StatusOr<bool> Sweep(uint64_t list, uint64_t last, uint64_t bytes);

  absl::StatusOr<Space> MeasureSpace();
  // Gives a few MiB of free space back to the file system.
  absl::Status Shrink();

 private:
  Sqlite& database_;
};

}  // namespace dunlin::internal
