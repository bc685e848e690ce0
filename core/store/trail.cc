#include "core/store/trail.h"

namespace dunlin::internal {
namespace {

constexpr auto kTrailLife = std::chrono::seconds(5);
constexpr size_t kMaxTrailCoordinates = size_t{1} << 19;

}  // namespace

bool Trail::IsWanted() {
  const Time until = wanted_until_;
  if (until == Time()) return false;
  if (std::chrono::steady_clock::now() < until) return true;
  const absl::MutexLock lock(&mutex_);
  wanted_until_ = Time();
  ticks_.clear();
  return false;
}

void Trail::Add(uint64_t tick, const Tree& centers, std::span<const uint32_t> positions,
                bool by_gpu) {
  const absl::MutexLock lock(&mutex_);
  fresh_until_ = std::chrono::steady_clock::now() + kTrailLife;
  if (ticks_.empty() || ticks_.front().tick < tick) {
    ticks_.insert(ticks_.begin(), {.tick = tick});
    if (ticks_.size() > 2) ticks_.pop_back();
  }
  Marks& marks = ticks_.front();
  for (const uint32_t position : positions) {
    if (marks.points.size() >= kMaxTrailCoordinates) return;
    for (size_t axis = 0; axis < centers.dimensions; ++axis) {
      marks.points.push_back(centers.column(axis)[position]);
    }
    marks.by_gpu.push_back(by_gpu);
  }
}

std::vector<Trail::Marks> Trail::Look() {
  const Time now = std::chrono::steady_clock::now();
  const absl::MutexLock lock(&mutex_);
  wanted_until_ = now + kTrailLife;
  if (now > fresh_until_) ticks_.clear();
  return ticks_;
}

}  // namespace dunlin::internal
