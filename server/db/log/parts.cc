#include "server/db/log/parts.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "core/model/validate.h"
#include "proto/convert.h"
#include "proto/views.h"

namespace dunlin::internal {
namespace {

// No real collection reaches this tick, and counting on from it cannot overflow.
constexpr uint64_t kMaxHeadTick = uint64_t{1} << 62;
constexpr size_t kReceiptsPerPart = 16384;

}  // namespace

absl::Status ForEachPart(const StateCheckpoint& state,
                         absl::FunctionRef<absl::Status(const v1::CollectionPart&)> visit) {
  const Checkpoint& collection = state.collection;
  v1::CollectionPart part;
  ToProto(collection.closed->spec, *part.mutable_head()->mutable_spec());
  part.mutable_head()->set_tick(collection.closed->tick);
  DUNLIN_RETURN_IF_ERROR(visit(part));
  uint64_t parts = 1;
  DUNLIN_RETURN_IF_ERROR(ForEachRestoreBatch(collection, [&](const RestoreBatch& restore) {
    v1::CollectionPart::Changes& changes = *part.mutable_changes();
    ToProto("", restore.batch, *changes.mutable_batch(), NameForm::kListed);
    changes.mutable_idle_ticks()->Assign(restore.idle_ticks.begin(), restore.idle_ticks.end());
    ++parts;
    return visit(part);
  }));
  for (size_t first = 0; first < state.receipts.size(); first += kReceiptsPerPart) {
    part.Clear();
    v1::CollectionPart::Receipts& receipts = *part.mutable_receipts();
    const size_t count = std::min(kReceiptsPerPart, state.receipts.size() - first);
    for (const auto& [writer, receipt] : std::span(state.receipts).subspan(first, count)) {
      receipts.add_writers(writer);
      receipts.add_sequences(receipt.sequence);
      receipts.add_ticks(receipt.result.tick);
      receipts.add_ignored_counts(receipt.result.ignored_count);
    }
    ++parts;
    DUNLIN_RETURN_IF_ERROR(visit(part));
  }
  part.mutable_end()->set_parts_before(parts);
  return visit(part);
}

Restorer::Restorer(const Catalog& catalog, std::optional<uint64_t> last_tick, Admit admit)
    : catalog_(catalog), last_tick_(last_tick), admit_(std::move(admit)) {}

absl::Status Restorer::AddPart(const v1::CollectionPart& part) {
  const uint64_t before = parts_++;
  if (has_ended_) return InvalidArgument("a part follows the end");
  if (part.has_head() != (before == 0)) {
    return InvalidArgument("head: the first part, and no other, must be the head");
  }
  if (part.has_head()) return AddHead(part.head());
  if (part.has_changes()) return AddChanges(part.changes());
  if (part.has_receipts()) return AddReceipts(part.receipts());
  if (!part.has_end()) return InvalidArgument("kind: unset; give head, changes, receipts or end");
  if (part.end().parts_before() != before) {
    return InvalidArgument("end.parts_before: {}, but {} came", part.end().parts_before(), before);
  }
  if (open_tick_ != head_tick_ + 1) {
    return InvalidArgument("end: exactly one batch must close tick {}", head_tick_);
  }
  has_ended_ = true;
  return absl::OkStatus();
}

absl::Status Restorer::AddStoredPart(std::string_view body) {
  DUNLIN_RETURN_IF_ERROR(ParseStored(body, part_));
  return AddPart(part_);
}

absl::Status Restorer::AddStoredRecord(std::string_view body) {
  if (!has_ended_) return InvalidArgument("the checkpoint has no end");
  DUNLIN_ASSIGN_OR_RETURN(const std::shared_ptr<const LogRecord> record, LogRecord::Decode(body));
  return record->type() == LogRecord::Type::kLeasedTicks ? AddLeasedTicks(record->last_tick())
                                                         : AddRecord(*record);
}

absl::Status Restorer::AddLeasedTicks(uint64_t last) {
  if (!has_ended_) return InvalidArgument("the checkpoint has no end");
  if (last < tick() || (last > tick() && !state_machine_->spec().tick_interval)) {
    return InvalidArgument("the records stop at tick {}, not {}", tick(), last);
  }
  const std::shared_ptr<const LogRecord> record = LogRecord::OfTick();
  for (; tick() < last; ++leased_ticks_) DUNLIN_RETURN_IF_ERROR(AddRecord(*record));
  return absl::OkStatus();
}

absl::Status Restorer::AddRecord(const LogRecord& record) {
  DUNLIN_RETURN_IF_ERROR(state_machine_->Validate(record));
  DUNLIN_ASSIGN_OR_RETURN(const bool publish, Advance(record.batch(), record.origin()));
  return state_machine_->Apply(record, publish).ok() ? absl::OkStatus() : state_machine_->failure();
}

absl::StatusOr<std::shared_ptr<StateMachine>> Restorer::Finish() {
  if (!has_ended_) return InvalidArgument("the parts stop after {}, with no end", parts_);
  if (tick() != last_tick_) {
    return InvalidArgument("the records stop at tick {}, not {}", tick(), *last_tick_);
  }
  return std::move(state_machine_);
}

absl::Status Restorer::AddHead(const v1::CollectionPart::Head& head) {
  DUNLIN_ASSIGN_OR_RETURN(const CollectionSpec spec, FromProto(head.spec()));
  DUNLIN_RETURN_IF_ERROR(ValidateSpec(spec));
  if (head.tick() > kMaxHeadTick) {
    return InvalidArgument("head.tick: {} is above {}", head.tick(), kMaxHeadTick);
  }
  head_tick_ = head.tick();
  last_tick_ = last_tick_.value_or(head_tick_);
  open_tick_ = std::max<uint64_t>(head_tick_, 1);
  state_machine_ = std::make_shared<StateMachine>(catalog_.Make(spec, open_tick_));
  return absl::OkStatus();
}

absl::Status Restorer::AddReceipts(const v1::CollectionPart::Receipts& receipts) {
  const int count = receipts.writers_size();
  if (receipts.sequences_size() != count || receipts.ticks_size() != count ||
      receipts.ignored_counts_size() != count) {
    return InvalidArgument("receipts: each list must have a value for each of {} writers", count);
  }
  for (int i = 0; i < count; ++i) {
    state_machine_->AddReceipt(
        receipts.writers(i),
        {.sequence = receipts.sequences(i),
         .result = {.tick = receipts.ticks(i), .ignored_count = receipts.ignored_counts(i)}});
  }
  return absl::OkStatus();
}

absl::Status Restorer::AddChanges(const v1::CollectionPart::Changes& changes) {
  MessageViews views;
  const Batch batch = views.Of(changes.batch());
  const std::span<const uint32_t> idle_ticks(changes.idle_ticks().data(),
                                             changes.idle_ticks_size());
  reports_ += batch.ids.size();
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(state_machine_->spec(), batch));
  if (!idle_ticks.empty() && idle_ticks.size() != batch.ids.size()) {
    return InvalidArgument("idle_ticks: {} values for {} ids; give one per id or none",
                           idle_ticks.size(), batch.ids.size());
  }
  DUNLIN_ASSIGN_OR_RETURN(const bool publish, Advance(batch, changes.batch().origin()));
  const bool is_applied =
      state_machine_->Apply({batch, idle_ticks}, changes.batch().origin(), publish).ok();
  return is_applied ? absl::OkStatus() : state_machine_->failure();
}

absl::StatusOr<bool> Restorer::Advance(const Batch& batch, const v1::Origin& origin) {
  if (batch.end_tick && open_tick_ > *last_tick_) {
    return InvalidArgument("end_tick: tick {} is past the last one, {}", open_tick_, *last_tick_);
  }
  if (state_machine_->FindRepeat(origin)) {
    return InvalidArgument("origin: writer {} has sent sequence {} before", origin.writer(),
                           origin.sequence());
  }
  if (admit_) DUNLIN_RETURN_IF_ERROR(admit_(*state_machine_->collection(), batch));
  const bool is_last_tick = open_tick_ == last_tick_;
  if (batch.end_tick) ++open_tick_;
  return is_last_tick;
}

}  // namespace dunlin::internal
