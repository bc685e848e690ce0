// A whole collection as a sequence of v1::CollectionPart: a checkpoint, or an export.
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

absl::Status ForEachPart(const StateCheckpoint& state,
                         absl::FunctionRef<absl::Status(const v1::CollectionPart&)> visit);

// Builds a collection from its parts, and then from the records that followed them. It trusts
// neither, and is not to be used after an error.
class Restorer {
 public:
  // May refuse a valid batch before it is applied.
  using Admit = std::function<absl::Status(const Collection&, const Batch&)>;

  // Only `last_tick` is indexed. If it is unset, that is the tick of the head.
  Restorer(const Catalog& catalog, std::optional<uint64_t> last_tick, Admit admit = nullptr);

  absl::Status AddPart(const v1::CollectionPart& part);
  // The same from bytes.
  absl::Status AddStoredPart(std::string_view body);
  absl::Status AddStoredRecord(std::string_view body);
  // An error unless all has come, up to the last tick.
  absl::StatusOr<std::shared_ptr<StateMachine>> Finish();

  // Null before the head.
  const StateMachine* machine() const { return machine_.get(); }
  // The ids that the parts have reported.
  uint64_t reports() const { return reports_; }

 private:
  absl::Status AddHead(const v1::CollectionPart::Head& head);
  absl::Status AddReceipts(const v1::CollectionPart::Receipts& receipts);
  absl::Status AddChanges(const v1::CollectionPart::Changes& changes);
  // Checks that a valid batch may come next, and counts the tick that it ends. Returns whether the
  // batch belongs to the last tick, which is the only one to publish.
  absl::StatusOr<bool> Advance(const Batch& batch, const v1::Origin& origin);

  const Catalog& catalog_;
  std::optional<uint64_t> last_tick_;
  const Admit admit_;
  std::shared_ptr<StateMachine> machine_;
  uint64_t head_tick_ = 0;
  uint64_t open_tick_ = 1;
  uint64_t parts_ = 0;
  uint64_t reports_ = 0;
  bool has_ended_ = false;
  // A member so that its memory is reused.
  v1::CollectionPart part_;
};

}  // namespace dunlin::internal
