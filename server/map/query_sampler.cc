#include "server/map/query_sampler.h"

#include "core/geometry/metric.h"
#include "core/store/frame.h"

namespace dunlin::internal {
namespace {

constexpr auto kSampleLife = std::chrono::seconds(5);
constexpr size_t kMaxSampleCoordinates = size_t{1} << 19;
// One query in this many is sampled, which still leaves a few samples in each leaf.
constexpr uint32_t kQueriesPerSample = 16;

}  // namespace

bool QuerySampler::IsWanted() {
  const Time until = wanted_until_;
  if (until == Time()) return false;
  if (std::chrono::steady_clock::now() < until) return true;
  const absl::MutexLock lock(&mutex_);
  wanted_until_ = Time();
  ticks_.clear();
  return false;
}

void QuerySampler::OnAnswered(const AnsweredQueries& queries) {
  const Tree& centers = queries.centers;
  // Skip geographic boxes and polygons, whose centers are in degrees and not in the tree's three
  // dimensions.
  if (!IsWanted() || centers.dimensions != TreeDimensions(queries.searched.spec)) return;
  const absl::MutexLock lock(&mutex_);
  fresh_until_ = std::chrono::steady_clock::now() + kSampleLife;
  if (ticks_.empty() || ticks_.front().tick < queries.searched.tick) {
    ticks_.insert(ticks_.begin(), {.tick = queries.searched.tick});
    if (ticks_.size() > 2) ticks_.pop_back();
  }
  Sample& sample = ticks_.front();
  for (const Range range : queries.ranges) {
    for (uint32_t i = range.begin; i < range.end; i += kQueriesPerSample) {
      if (sample.points.size() >= kMaxSampleCoordinates) return;
      const uint32_t position = queries.positions == nullptr ? i : queries.positions[i];
      for (size_t axis = 0; axis < centers.dimensions; ++axis) {
        sample.points.push_back(centers.column(axis)[position]);
      }
      sample.by_gpu.push_back(queries.by_gpu);
    }
  }
}

std::vector<QuerySampler::Sample> QuerySampler::Read() {
  const Time now = std::chrono::steady_clock::now();
  const absl::MutexLock lock(&mutex_);
  wanted_until_ = now + kSampleLife;
  if (now > fresh_until_) ticks_.clear();
  return ticks_;
}

}  // namespace dunlin::internal
