#include <algorithm>
#include <utility>

#include "base/id_list.h"
#include "base/status.h"
#include "base/text.h"
#include "base/validate.h"
#include "core/schedule/chunk_stream.h"
#include "core/search/nearest_plan.h"
#include "core/store/catalog.h"
#include "core/support/parallel.h"
#include "dunlin/engine.h"

namespace dunlin {
namespace {

using internal::Frame;

// The frame that `centers` come from if that is not `searched`, else null.
absl::StatusOr<std::shared_ptr<const Frame>> OtherFrame(const internal::Catalog& catalog,
                                                        const CollectionSpec& searched,
                                                        const Centers& centers) {
  const auto* all = std::get_if<AllObjects>(&centers);
  if (all == nullptr || all->collection.empty() || all->collection == searched.name) return nullptr;
  constexpr std::string_view kField = "centers.all.collection";
  DUNLIN_ASSIGN_OR_RETURN(const auto other, catalog.Find(all->collection, kField));
  const CollectionSpec& spec = other->spec();
  if (spec.space != searched.space || spec.dimensions != searched.dimensions) {
    return internal::InvalidArgument("{}: {} is {}, but {} is {}", kField,
                                     internal::Quoted(spec.name), internal::DescribeSpace(spec),
                                     internal::Quoted(searched.name),
                                     internal::DescribeSpace(searched));
  }
  return other->Newest();
}

// At least the number of centers that have to be indexed.
size_t CentersToIndex(const Centers& centers) {
  if (const auto* points = std::get_if<Points>(&centers)) return points->coordinates.size() / 2;
  if (const auto* members = std::get_if<Members>(&centers)) return members->ids.size();
  return 0;
}

}  // namespace

MatchStream::MatchStream(std::shared_ptr<internal::ChunkStream> chunks)
    : chunks_(std::move(chunks)) {}

std::shared_ptr<const Matches> MatchStream::Next() {
  const std::shared_ptr<const internal::Chunk> chunk = chunks_->Next();
  if (chunk == nullptr) return nullptr;
  return {chunk, &chunk->matches};
}

bool MatchStream::WaitFor(std::chrono::nanoseconds timeout) { return chunks_->WaitFor(timeout); }

Snapshot::Snapshot(std::shared_ptr<const Frame> frame, std::shared_ptr<internal::Catalog> catalog)
    : frame_(std::move(frame)), catalog_(std::move(catalog)) {}

CollectionInfo Snapshot::info() const { return frame_->info(); }

absl::Status Snapshot::GetObjects(const std::optional<Ids>& ids,
                                  const std::function<absl::Status(const Objects&)>& visit) const {
  if (ids) DUNLIN_RETURN_IF_ERROR(internal::ValidateIds(frame_->spec, "ids", *ids));
  const internal::ObjectIndex& objects = *frame_->objects;
  const Ids wanted = ids.value_or(objects.roster().ids());
  const size_t object_bytes = internal::EncodedIdBytes(wanted.names.empty() ? 0 : kMaxNameIdBytes) +
                              frame_->spec.dimensions * sizeof(double);
  // No more than runs on this thread alone.
  const size_t per_chunk = std::min(internal::kChunkBytes / object_bytes, internal::kObjectGrain);

  size_t first = 0;
  do {
    const Ids some = wanted.Slice(first, std::min(per_chunk, wanted.size() - first));
    const internal::Buffer<uint32_t> ranks = objects.roster().Find(some);
    internal::IdList found;
    internal::IdList missing;
    internal::Buffer<double> coordinates;
    for (size_t i = 0; i < ranks.size(); ++i) {
      const bool absent = ranks[i] == internal::Roster::kAbsent;
      (absent ? missing : found).Append(some[i]);
      if (!absent) objects.AppendPoint(objects.PositionOf(ranks[i]), coordinates);
    }
    DUNLIN_RETURN_IF_ERROR(visit({.tick = frame_->tick,
                                  .ids = found.view(),
                                  .coordinates = coordinates,
                                  .missing = missing.view()}));
    first += per_chunk;
  } while (first < wanted.size());
  return absl::OkStatus();
}

absl::StatusOr<MatchStream> Snapshot::Nearest(const NearestQuery& query) const {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateNearest(frame_->spec, query));
  DUNLIN_ASSIGN_OR_RETURN(const auto other, OtherFrame(*catalog_, frame_->spec, query.centers));
  std::unique_ptr<internal::Plan> plan;
  catalog_->workers()->RunForReader(CentersToIndex(query.centers), [&] {
    plan = std::make_unique<internal::NearestPlan>(frame_, other, query);
  });
  return MatchStream(std::make_shared<internal::ChunkStream>(std::move(plan), catalog_->workers()));
}

}  // namespace dunlin
