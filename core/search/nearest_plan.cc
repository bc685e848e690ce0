#include "core/search/nearest_plan.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "core/geometry/metric.h"
#include "core/index/morton_builder.h"
#include "core/search/group_search.h"
#include "core/search/radius_estimate.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

// About a millisecond of work at small k, so that mid-sized batches are shared among workers and
// a cancellation takes effect soon.
constexpr size_t kMaxRowsPerChunk = 4096;
// A quarter of a chunk at the longest.
constexpr size_t kMissingPerChunk = 1000;
// Objects enough to speak for a whole chunk of queries.
constexpr size_t kDensitySample = 1024;
constexpr size_t kSmallPlanRows = 16;
constexpr size_t kSmallPlanNeighbors = kMaxK;

size_t DivideRoundingUp(size_t a, size_t b) { return (a + b - 1) / b; }

void MeasureDeviceRows(const NearestTask& task, const DeviceRows& found, Range range, Rows& rows) {
  rows.Reset(task, range.size());
  for (size_t row = range.begin; row < range.end; ++row) {
    if (found.counts[row] == DeviceRows::kGaveUp) continue;
    const auto position_of = [positions = &found.positions[row * task.k]](size_t rank) {
      return positions[rank];
    };
    if (task.centers->dimensions == 2) {
      rows.MeasureAndAppend<2>(found.queries[row], found.counts[row], position_of);
    } else {
      rows.MeasureAndAppend<3>(found.queries[row], found.counts[row], position_of);
    }
  }
}

}  // namespace

NearestPlan::NearestPlan(std::shared_ptr<const Frame> searched, std::shared_ptr<const Frame> other,
                         const NearestQuery& query)
    : searched_(std::move(searched)), other_(std::move(other)) {
  const ObjectIndex& objects = *searched_->objects;
  task_.objects = &objects;
  task_.space = searched_->spec.space;
  task_.output = query.output;
  if (query.max_distance) {
    task_.max_distance = *query.max_distance;
    task_.squared_limit = SquaredLimit(task_.space, *query.max_distance);
  }
  std::visit([this](const auto& centers) { CenterOn(centers); }, query.centers);
  const size_t size = objects.tree().size();
  const size_t findable = task_.self == NearestTask::Self::kNone || size == 0 ? size : size - 1;
  task_.k = std::min<size_t>(query.k, findable);

  const size_t doubles = 1 + (query.output.with_coordinates ? searched_->spec.dimensions : 0);
  const size_t neighbor_bytes =
      EncodedIdBytes(objects.roster().longest_name()) + doubles * sizeof(double);
  const size_t label_bytes =
      EncodedIdBytes(labels_ == nullptr ? 0 : labels_->roster().longest_name());
  const size_t row_bytes = label_bytes + sizeof(uint32_t) + task_.k * neighbor_bytes;
  rows_per_chunk_ = std::clamp<size_t>(kChunkBytes / row_bytes, 1, kMaxRowsPerChunk);
}

void NearestPlan::CenterOn(const Points& points) {
  Buffer<double> storage;
  own_centers_ = BuildMortonTree(TreeDimensions(searched_->spec),
                                 TreePoints(task_.space, points.coordinates, storage), {})
                     .tree;
  task_.centers = &own_centers_;
}

void NearestPlan::CenterOn(const Members& members) {
  const ObjectIndex& objects = *task_.objects;
  const Buffer<uint32_t> ranks = objects.roster().Find(members.ids);
  Buffer<uint64_t> positions;
  positions.reserve(ranks.size());
  for (size_t i = 0; i < ranks.size(); ++i) {
    if (ranks[i] == Roster::kAbsent) {
      missing_.Append(members.ids[i]);
    } else {
      positions.push_back(objects.PositionOf(ranks[i]));
    }
  }
  missing_text_.assign(missing_.names.begin(), missing_.names.end());
  missing_.names.assign(missing_text_.begin(), missing_text_.end());

  const Tree& tree = objects.tree();
  Buffer<double> points(positions.size() * tree.dimensions);
  ParallelFor(positions.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t axis = 0; axis < tree.dimensions; ++axis) {
      for (size_t i = begin; i < end; ++i) {
        points[i * tree.dimensions + axis] = tree.column(axis)[positions[i]];
      }
    }
  });
  own_centers_ = BuildMortonTree(tree.dimensions, points, positions).tree;
  task_.centers = &own_centers_;
  task_.self = NearestTask::Self::kPositionInKey;
  labels_ = &objects;
}

void NearestPlan::CenterOn(const AllObjects& /*all*/) {
  labels_ = other_ ? other_->objects.get() : task_.objects;
  task_.centers = &labels_->tree();
  if (!other_) task_.self = NearestTask::Self::kSamePosition;
}

Plan::Shape NearestPlan::shape() const {
  return {
      .rows = task_.centers->size(),
      .row_length = task_.k,
      .rows_per_chunk = rows_per_chunk_,
      .min_chunks = std::max<size_t>(DivideRoundingUp(missing_.view().size(), kMissingPerChunk), 1),
      .can_use_device = task_.objects->on_device() != nullptr && task_.k > 0,
      .kind = std::bit_width(task_.k) << 8 | task_.centers->dimensions};
}

double NearestPlan::SparsenessAt(uint32_t query) const {
  const Tree& tree = task_.objects->tree();
  const Tree& centers = *task_.centers;
  const bool on_surface = task_.space == Space::kGeographic;
  return tree.dimensions == 2
             ? EstimateRadius(tree, centers.PointAt<2>(query), kDensitySample, on_surface).likely
             : EstimateRadius(tree, centers.PointAt<3>(query), kDensitySample, on_surface).likely;
}

absl::Status NearestPlan::SearchOnDevice(const std::atomic<bool>& cancelled, DeviceRows& rows,
                                         DeviceWork& work) const {
  return task_.objects->on_device()->Search(task_, cancelled, rows, work);
}

bool NearestPlan::is_small() const {
  const size_t rows = task_.centers->size();
  return rows <= kSmallPlanRows && rows * task_.k <= kSmallPlanNeighbors;
}

void NearestPlan::Fill(const Job& job, const std::atomic<bool>& cancelled, Chunk& chunk) const {
  const Rows& rows = chunk.rows;
  if (job.answered == nullptr) {
    chunk.work = SearchNearest(task_, job.queries, cancelled, chunk.rows);
  } else {
    chunk.work = {};
    MeasureDeviceRows(task_, *job.answered, job.rows, chunk.rows);
  }

  const Ids missing = missing_.view();
  const size_t first_missing = std::min(job.number * kMissingPerChunk, missing.size());
  chunk.matches = {.tick = searched_->tick,
                   .counts = rows.counts(),
                   .distances = rows.distances(),
                   .coordinates = rows.coordinates(),
                   .missing = missing.Slice(
                       first_missing, std::min(kMissingPerChunk, missing.size() - first_missing)),
                   .from_gpu = job.answered != nullptr};
  Label(chunk);

  const std::span<const std::string_view> names = task_.objects->roster().ids().names;
  if (names.empty()) {
    chunk.matches.ids.numbers = rows.keys();
  } else {
    chunk.names.resize(rows.keys().size());
    std::ranges::transform(rows.keys(), chunk.names.begin(),
                           [names](uint64_t rank) { return names[rank]; });
    chunk.matches.ids.names = chunk.names;
  }
}

void NearestPlan::Label(Chunk& chunk) const {
  const std::span<const uint32_t> queries = chunk.rows.queries();
  const auto key_of = [keys = task_.centers->keys.data(),
                       through = task_.self == NearestTask::Self::kPositionInKey
                                     ? labels_->tree().keys.data()
                                     : nullptr](uint32_t query) {
    return through == nullptr ? keys[query] : through[keys[query]];
  };
  const auto fill = [&](auto& labels, auto label_of) {
    labels.resize(queries.size());
    std::ranges::transform(queries, labels.begin(), label_of, key_of);
  };
  if (labels_ == nullptr) {
    fill(chunk.query_indexes, [](uint64_t index) { return static_cast<uint32_t>(index); });
  } else if (const auto names = labels_->roster().ids().names; names.empty()) {
    fill(chunk.query_ids.numbers, std::identity());
  } else {
    fill(chunk.query_ids.names, [names](uint64_t rank) { return names[rank]; });
  }
  chunk.matches.query_indexes = chunk.query_indexes;
  chunk.matches.query_ids = chunk.query_ids.view();
}

}  // namespace dunlin::internal
