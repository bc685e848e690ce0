#include "core/store/checkpoint.h"

#include <optional>

#include "base/status.h"
#include "core/model/id_list.h"
#include "core/model/wire_bytes.h"
#include "core/store/id_order_cursor.h"

namespace dunlin::internal {
namespace {

using RestoreVisitor = absl::FunctionRef<absl::Status(const RestoreBatch&)>;

constexpr size_t kRestoreBatchBytes = size_t{1} << 20;

// `tick` is as for ObjectReader::Read.
absl::Status RestoreObjects(const CollectionSpec& spec, const SegmentList& list,
                            std::optional<uint64_t> tick, RestoreVisitor visit) {
  ObjectReader reader(spec);
  const size_t step = reader.CountFitting(list, kRestoreBatchBytes);
  IdOrderCursor cursor(list);
  for (Buffer<Address> some; !(some = cursor.Next(step)).empty();) {
    DUNLIN_RETURN_IF_ERROR(visit(reader.Read(list, some, tick)));
  }
  return absl::OkStatus();
}

absl::Status RestoreRemovals(const SegmentList& before, const SegmentList& after,
                             RestoreVisitor visit) {
  const size_t step = kRestoreBatchBytes / before.EncodedBytes({});
  IdOrderCursor cursor(before);
  for (Buffer<Address> some; !(some = cursor.Next(step)).empty();) {
    IdList ids;
    for (const Address address : some) ids.Append(before.IdAt(address));
    const Buffer<Address> found = after.FindSerially(ids.view());
    IdList removed;
    for (size_t i = 0; i < found.size(); ++i) {
      if (found[i] == kNoAddress) removed.Append(ids.view()[i]);
    }
    if (!removed.view().empty()) DUNLIN_RETURN_IF_ERROR(visit({{.removed = removed.view()}}));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ForEachRestoreBatch(const Checkpoint& checkpoint, RestoreVisitor visit) {
  const Frame& closed = *checkpoint.closed;
  const SegmentList& before = closed.objects->segments();
  DUNLIN_RETURN_IF_ERROR(checkpoint.has_open_changes
                             ? RestoreObjects(closed.spec, before, std::nullopt, visit)
                             : RestoreObjects(closed.spec, checkpoint.latest, closed.tick, visit));
  if (closed.tick != 0) DUNLIN_RETURN_IF_ERROR(visit({{.end_tick = true}}));
  if (!checkpoint.has_open_changes) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(RestoreRemovals(before, checkpoint.latest, visit));
  return RestoreObjects(closed.spec, checkpoint.latest, closed.tick + 1, visit);
}

}  // namespace dunlin::internal
