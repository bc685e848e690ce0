#include "server/db/log/nats/applier.h"

#include <spdlog/spdlog.h>

#include <algorithm>

namespace dunlin::internal {
namespace {

constexpr uint64_t kMaxHeldBytes = uint64_t{64} << 20;
constexpr uint64_t kHeldOverhead = 1024;
constexpr Duration kKeepTicksFor = std::chrono::seconds(1);
// Limits the objects of old ticks that are kept while a tick closes. A larger collection thus needs
// no more peak memory than on a standalone server.
constexpr uint64_t kMaxKeptObjects = 250'000;

}  // namespace

Applier::~Applier() {
  for (Held& held : held_) {
    if (held.promise) held.promise->set_value(ReplicaRefusal("stopped following the log"));
  }
}

absl::StatusOr<bool> Applier::DecodeAndAdd(std::string_view bytes, uint64_t position) {
  absl::StatusOr<std::shared_ptr<const LogRecord>> record = LogRecord::Decode(bytes);
  if (absl::IsUnimplemented(record.status())) {
    return Error(record.status().code(), "record {} of its log: {}", position,
                 MessageOf(record.status()));
  }
  const absl::Status valid = record.ok() ? state_machine_->Validate(**record) : record.status();
  if (valid.ok()) return Add(*std::move(record), bytes.size(), position);
  spdlog::error("collection {}: the batch at {} in its log is passed over: {}",
                state_machine_->spec().name, position, MessageOf(valid));
  return false;
}

absl::StatusOr<bool> Applier::Add(std::shared_ptr<const LogRecord> record, size_t bytes,
                                  uint64_t position, std::optional<Outbox::Promise> promise) {
  const v1::Origin& origin = record->origin();
  const bool ends_tick = record->ends_tick() && !MayBeRepeat(origin);
  const absl::Status earlier = ends_tick ? ApplyHeld(/*publish=*/false) : absl::OkStatus();
  if (origin.writer() != 0) {
    uint64_t& highest = held_sequences_[origin.writer()];
    highest = std::max(highest, origin.sequence());
  }
  held_bytes_ += bytes + kHeldOverhead;
  held_.push_back({std::move(record), position, std::move(promise)});
  DUNLIN_RETURN_IF_ERROR(earlier);
  if (held_bytes_ > kMaxHeldBytes) DUNLIN_RETURN_IF_ERROR(Flush());
  return ends_tick;
}

bool Applier::MayBeRepeat(const v1::Origin& origin) const {
  const auto found = held_sequences_.find(origin.writer());
  return (found != held_sequences_.end() && found->second >= origin.sequence()) ||
         state_machine_->FindRepeat(origin).has_value();
}

absl::Status Applier::ApplyHeld(bool publish) {
  for (; !held_.empty(); held_.pop_front()) {
    Held& held = held_.front();
    DUNLIN_ASSIGN_OR_RETURN(const BatchOutcome outcome, Apply(*held.record, publish));
    on_applied_();
    if (held.promise) held.promise->set_value(Committed{held.position, outcome});
  }
  held_bytes_ = 0;
  held_sequences_.clear();
  return absl::OkStatus();
}

absl::StatusOr<BatchOutcome> Applier::Apply(const LogRecord& record, bool publish) {
  if (!record.ends_tick() || !publish) return state_machine_->Apply(record, publish);
  DropOldTicks();
  for (; kept_objects_ > kMaxKeptObjects; kept_.pop_front()) kept_objects_ -= kept_.front().objects;
  std::shared_ptr<const Frame> replaced = state_machine_->collection()->Newest();
  absl::StatusOr<BatchOutcome> outcome = state_machine_->Apply(record);
  const uint64_t objects =
      replaced->objects->CountHeldBeyond(*state_machine_->collection()->Newest()->objects);
  kept_.push_back({.frame = std::move(replaced), .replaced_at = Now(), .objects = objects});
  kept_objects_ += objects;
  return outcome;
}

void Applier::DropOldTicks() {
  for (; !kept_.empty() && Now() - kept_.front().replaced_at > kKeepTicksFor; kept_.pop_front()) {
    kept_objects_ -= kept_.front().objects;
  }
}

}  // namespace dunlin::internal
