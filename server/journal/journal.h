// Where batches are put in order and kept. A collection is what its checkpoint and the records
// after that make of it, so a journal knows nothing of objects.
#pragma once

#include <cstdint>
#include <future>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/store/catalog.h"
#include "core/store/image.h"

namespace dunlin::internal {

// The records of one stream. Once one of them fails, so do all later ones.
struct Chain {
  // For the journal alone.
  absl::Status failure;
};

struct LogRecord {
  // A v1::UpdateRequest. Empty unless the journal is durable.
  std::string body;
  bool ends_tick = false;
  // May be null.
  std::shared_ptr<Chain> chain;
};

// A record's position in its log, once it is safe there.
using Commit = std::shared_future<absl::StatusOr<uint64_t>>;

// What a record came to when it was applied.
struct Applied {
  uint64_t position = 0;
  uint64_t record_bytes = 0;
  bool ended_tick = false;
  // In the open tick or the closed one, whichever has more.
  uint64_t objects = 0;
};

// The records of one collection.
class Log {
 public:
  virtual ~Log() = default;

  // Does not wait. Commits become ready in the order of these calls.
  virtual Commit Append(LogRecord record) = 0;
  // After each record, in order. May call `take_image`, for a checkpoint.
  virtual void NoteApplied(const Applied& applied, absl::FunctionRef<Image()> take_image) = 0;
  // Once this succeeds the collection stays gone, and its later records are NOT_FOUND.
  virtual absl::Status Delete() = 0;
};

struct JournalTotals {
  bool is_writable = true;
  uint64_t commits = 0;
  uint64_t records = 0;
  uint64_t record_bytes = 0;
  double commit_seconds = 0;
  uint64_t failures = 0;
  uint64_t checkpoints = 0;
  uint64_t file_bytes = 0;
};

// It must outlive its logs.
class Journal {
 public:
  using Adopt = absl::FunctionRef<void(std::shared_ptr<Collection>, std::unique_ptr<Log>)>;

  virtual ~Journal() = default;

  // If not, it needs no record's body and commits each at once.
  virtual bool is_durable() const = 0;
  // Rebuilds the stored collections with `catalog`'s workers. Once, before any Create.
  virtual absl::Status Recover(const Catalog& catalog, Adopt adopt) = 0;
  // Starts the log of a collection in this state. No other log may have its name.
  virtual absl::StatusOr<std::unique_ptr<Log>> Create(const Image& image) = 0;
  virtual JournalTotals totals() const = 0;
};

// Keeps nothing.
std::unique_ptr<Journal> NewMemoryJournal();

}  // namespace dunlin::internal
