#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "base/parallel.h"
#include "base/status.h"
#include "core/catalog.h"
#include "core/exec/chunk_stream.h"
#include "core/model/field_list.h"
#include "core/model/id_list.h"
#include "core/model/validate.h"
#include "core/model/wire_bytes.h"
#include "core/query/bound_query.h"
#include "core/query/prepared_query.h"
#include "core/query/row_plan.h"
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
  const internal::ObjectIndex& objects = *frame_->objects;
  const Ids wanted = ids.value_or(objects.dictionary()->ids());
  std::vector<std::string> names;
  for (const auto& [name, type] : frame_->spec.fields) names.push_back(name);
  const size_t object_bytes = internal::MaxValueBytes(wanted.names.empty() ? 0 : kMaxNameIdBytes) +
                              frame_->spec.dimensions * sizeof(double) +
                              internal::EncodedFieldBytes(frame_->fields, names);
  // Few enough that copying them stays on this thread and needs no worker.
  const size_t per_chunk = std::min(internal::kChunkBytes / object_bytes, internal::kObjectGrain);

  internal::Buffer<double> coordinates;
  internal::FieldList fields;
  size_t first = 0;
  do {
    const Ids some = wanted.Slice(first, std::min(per_chunk, wanted.size() - first));
    internal::Buffer<uint32_t> ranks = objects.dictionary()->Find(some);
    internal::IdList found;
    internal::IdList missing;
    for (size_t i = 0; i < ranks.size(); ++i) {
      (ranks[i] == internal::IdDictionary::kAbsent ? missing : found).Append(some[i]);
    }
    std::erase(ranks, internal::IdDictionary::kAbsent);
    objects.CopyPoints(ranks, coordinates);
    internal::CopyFields(frame_->fields, names, ranks, fields);
    DUNLIN_RETURN_IF_ERROR(visit({.tick = frame_->tick,
                                  .ids = found.view(),
                                  .coordinates = coordinates,
                                  .fields = fields.View(),
                                  .missing = missing.view()}));
    first += per_chunk;
  } while (first < wanted.size());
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
