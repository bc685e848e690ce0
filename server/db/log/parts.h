// Converts a whole collection to and from a sequence of v1::CollectionPart messages, which is the
// format of both checkpoints and exports.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/catalog.h"
#include "dunlin/v1/dunlin.pb.h"
#include "server/db/log/state_machine.h"

namespace dunlin::internal {

// Visits the parts of `state` in order: head, changes, receipts, end. Stops at the first error.
absl::Status ForEachPart(const StateCheckpoint& state,
                         absl::FunctionRef<absl::Status(const v1::CollectionPart&)> visit);

// Builds a collection from its parts, and then from the log records that followed them. It
// validates both. After an error, the Restorer must not be used again.
class Restorer {
 public:
  // Called before each valid batch is applied. An error refuses the batch.
  using Admit = std::function<absl::Status(const Collection&, const Batch&)>;

  // `last_tick` is the newest closed tick once all input has been added, and the only one that is
  // indexed. If it is unset, it is the tick in the head part.
  Restorer(const Catalog& catalog, std::optional<uint64_t> last_tick, Admit admit = nullptr);

  absl::Status AddPart(const v1::CollectionPart& part);
  // These take a serialized CollectionPart and an encoded LogRecord.
  absl::Status AddStoredPart(std::string_view body);
  absl::Status AddStoredRecord(std::string_view body);
  // Closes the ticks up to `last`, as the collection's clock did under a TickLease.
  absl::Status AddLeasedTicks(uint64_t last);
  // Returns the collection. An error if the end part is missing, or `last_tick` was not reached.
  absl::StatusOr<std::shared_ptr<StateMachine>> Finish();

  // Null until the head part has been added.
  const StateMachine* state_machine() const { return state_machine_.get(); }
  // The newest tick that the input has closed so far.
  uint64_t tick() const { return open_tick_ - 1; }
  // How many ticks AddLeasedTicks has closed, also for stored records.
  uint64_t leased_ticks() const { return leased_ticks_; }
  // How many object reports the parts have held so far.
  uint64_t reports() const { return reports_; }

 private:
  absl::Status AddHead(const v1::CollectionPart::Head& head);
  absl::Status AddReceipts(const v1::CollectionPart::Receipts& receipts);
  absl::Status AddChanges(const v1::CollectionPart::Changes& changes);
  absl::Status AddRecord(const LogRecord& record);
  // Checks that a valid batch may come next, and counts the tick that it ends. Returns whether the
  // batch belongs to the last tick, which is the only one to publish.
  absl::StatusOr<bool> Advance(const Batch& batch, const v1::Origin& origin);

  const Catalog& catalog_;
  std::optional<uint64_t> last_tick_;
  const Admit admit_;
  std::shared_ptr<StateMachine> state_machine_;
  uint64_t head_tick_ = 0;
  uint64_t open_tick_ = 1;
  uint64_t parts_ = 0;
  uint64_t reports_ = 0;
  uint64_t leased_ticks_ = 0;
  bool has_ended_ = false;
  // A member so that its memory is reused.
  v1::CollectionPart part_;
};

}  // namespace dunlin::internal
