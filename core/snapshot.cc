#include <algorithm>
#include <utility>

#include "base/status.h"
#include "core/catalog.h"
#include "core/exec/chunk_stream.h"
#include "core/model/id_list.h"
#include "core/model/validate.h"
#include "core/query/bound_query.h"
#include "core/query/prepared_query.h"
#include "core/query/row_plan.h"
#include "core/store/id_order_cursor.h"
#include "core/store/object_reader.h"
#include "dunlin/engine.h"

namespace dunlin {
namespace {

using internal::Frame;

absl::StatusOr<std::shared_ptr<internal::ChunkStream>> StartSearch(
    std::shared_ptr<const internal::PreparedQuery> prepared,
    const std::shared_ptr<const Frame>& frame, const internal::Catalog& catalog) {
  DUNLIN_ASSIGN_OR_RETURN(const auto other, catalog.FindOther(frame->spec, *prepared));
  std::shared_ptr<const Frame> other_frame = other == nullptr ? nullptr : other->Newest();
  if (const auto tick = other == nullptr ? std::nullopt : prepared->other()->at_tick) {
    DUNLIN_ASSIGN_OR_RETURN(other_frame, other->WaitForExactly(*tick, {}));
  }
  return std::make_shared<internal::ChunkStream>(
      internal::MakePlan({std::move(prepared), frame, other_frame.get(), *catalog.workers()},
                         *catalog.workers()),
      catalog.workers());
}

}  // namespace

Snapshot::Snapshot(std::shared_ptr<const Frame> frame,
                   std::shared_ptr<const internal::Catalog> catalog)
    : frame_(std::move(frame)), catalog_(std::move(catalog)) {}

CollectionInfo Snapshot::info() const { return frame_->info(); }

absl::Status Snapshot::GetObjects(const std::optional<Ids>& ids,
                                  const std::function<absl::Status(const Objects&)>& visit) const {
  if (ids) DUNLIN_RETURN_IF_ERROR(internal::ValidateIds(frame_->spec, "ids", *ids));
  const internal::SegmentList& objects = frame_->objects->segments();
  internal::ObjectReader reader(frame_->spec);
  // A missing name may be longer than any that the tick holds.
  const size_t of_names =
      ids && !ids->names.empty() ? internal::kChunkBytes / 2 / kMaxNameIdBytes : SIZE_MAX;
  const size_t per_chunk = std::min(reader.CountFitting(objects, internal::kChunkBytes), of_names);
  const size_t total = ids ? ids->size() : frame_->object_count();
  internal::IdOrderCursor all(objects);
  size_t first = 0;
  do {
    const Ids asked = ids ? ids->Slice(first, std::min(per_chunk, total - first)) : Ids();
    internal::Buffer<internal::Address> addresses =
        ids ? objects.FindSerially(asked) : all.Next(per_chunk);
    internal::IdList missing;
    for (size_t i = 0; i < asked.size(); ++i) {
      if (addresses[i] == internal::kNoAddress) missing.Append(asked[i]);
    }
    std::erase(addresses, internal::kNoAddress);
    const Batch found = reader.Read(objects, addresses).batch;
    DUNLIN_RETURN_IF_ERROR(visit({.tick = frame_->tick,
                                  .ids = found.ids,
                                  .coordinates = found.coordinates,
                                  .fields = found.fields,
                                  .missing = missing.view()}));
    first += per_chunk;
  } while (first < total);
  return absl::OkStatus();
}

absl::StatusOr<MatchStream> Snapshot::Nearest(const NearestQuery& query) const {
  DUNLIN_ASSIGN_OR_RETURN(
      auto prepared,
      internal::PrepareQuery(frame_->spec, query, internal::Repeats::kKeep, *catalog_->workers()));
  DUNLIN_ASSIGN_OR_RETURN(auto chunks, StartSearch(std::move(prepared), frame_, *catalog_));
  return MatchStream(std::move(chunks));
}

absl::StatusOr<MatchStream> Snapshot::Within(const WithinQuery& query) const {
  DUNLIN_ASSIGN_OR_RETURN(auto prepared,
                          internal::PrepareQuery(frame_->spec, query, *catalog_->workers()));
  DUNLIN_ASSIGN_OR_RETURN(auto chunks, StartSearch(std::move(prepared), frame_, *catalog_));
  return MatchStream(std::move(chunks));
}

}  // namespace dunlin
