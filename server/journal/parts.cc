#include "server/journal/parts.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "proto/convert.h"
#include "proto/views.h"

namespace dunlin::internal {
namespace {

// Far beyond any clock's reach, and far from overflowing.
constexpr uint64_t kMaxHeadTick = uint64_t{1} << 62;

absl::Status ParseStored(std::string_view body, google::protobuf::Message& message) {
  if (message.ParseFromArray(body.data(), static_cast<int>(body.size()))) return absl::OkStatus();
  return InvalidArgument("{} bytes are not a valid {}", body.size(),
                         message.GetDescriptor()->name());
}

}  // namespace

absl::Status ForEachPart(const Image& image,
                         absl::FunctionRef<absl::Status(const v1::CollectionPart&)> visit) {
  v1::CollectionPart part;
  ToProto(image.closed->spec, *part.mutable_head()->mutable_spec());
  part.mutable_head()->set_tick(image.closed->tick);
  DUNLIN_RETURN_IF_ERROR(visit(part));
  uint64_t parts = 1;
  DUNLIN_RETURN_IF_ERROR(ForEachRevival(image, [&](const Revival& revival) {
    v1::CollectionPart::Changes& changes = *part.mutable_changes();
    ToProto("", revival.batch, *changes.mutable_batch());
    changes.mutable_idle_ticks()->Assign(revival.idle_ticks.begin(), revival.idle_ticks.end());
    ++parts;
    return visit(part);
  }));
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
  if (part.has_changes()) {
    const auto& idle_ticks = part.changes().idle_ticks();
    const v1::Ids& ids = part.changes().batch().ids();
    reports_ += ids.numbers_size() + ids.names_size();
    return Apply(part.changes().batch(),
                 {idle_ticks.data(), idle_ticks.data() + idle_ticks.size()});
  }
  if (!part.has_end()) return InvalidArgument("kind: unset; give head, changes or end");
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
  DUNLIN_RETURN_IF_ERROR(ParseStored(body, record_));
  return Apply(record_, {});
}

absl::StatusOr<std::shared_ptr<Collection>> Restorer::Finish() {
  if (!has_ended_) return InvalidArgument("the parts stop after {}, with no end", parts_);
  if (open_tick_ - 1 != last_tick_) {
    return InvalidArgument("the records stop at tick {}, not {}", open_tick_ - 1, *last_tick_);
  }
  return std::move(collection_);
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
  collection_ = catalog_.Make(spec, open_tick_);
  return absl::OkStatus();
}

absl::Status Restorer::Apply(const v1::UpdateRequest& request,
                             std::span<const uint32_t> idle_ticks) {
  MessageViews views;
  const Batch batch = views.Of(request);
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(collection_->spec(), batch));
  if (!idle_ticks.empty() && idle_ticks.size() != batch.ids.size()) {
    return InvalidArgument("idle_ticks: {} values for {} ids; give one per id or none",
                           idle_ticks.size(), batch.ids.size());
  }
  if (batch.end_tick && open_tick_ > *last_tick_) {
    return InvalidArgument("end_tick: tick {} is past the last one, {}", open_tick_, *last_tick_);
  }
  if (admit_) DUNLIN_RETURN_IF_ERROR(admit_(*collection_, batch));
  collection_->Revive({batch, idle_ticks}, /*publish=*/open_tick_ == last_tick_);
  if (batch.end_tick) ++open_tick_;
  return absl::OkStatus();
}

}  // namespace dunlin::internal
