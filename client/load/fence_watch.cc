#include "client/load/fence_watch.h"

#include "base/status.h"

namespace dunlin::internal {

absl::StatusOr<FenceWatch> FenceWatch::Open(const Client& client, const std::string& collection,
                                            const Fences& fences, size_t first, size_t count,
                                            size_t tracked_step) {
  const WithinQuery query{.shapes = fences.Slice(first, count), .output = {.omit_distances = true}};
  DUNLIN_ASSIGN_OR_RETURN(Subscription subscription,
                          client.Watch(collection, {.query = query, .changes_only = true}));
  FenceWatch watch(std::move(subscription), first, tracked_step);
  for (size_t fence = first; fence < first + count && tracked_step != 0; ++fence) {
    if (fence % tracked_step == 0) watch.tracked_[fence] = {};
  }
  return watch;
}

absl::StatusOr<size_t> FenceWatch::ReadThrough(uint64_t tick) {
  size_t changes = 0;
  while (tick_ < tick) {
    DUNLIN_ASSIGN_OR_RETURN(const WatchEvent event, subscription_.Next());
    if (!Apply(event.left, /*entered=*/false) || !Apply(event.matches, /*entered=*/true)) {
      return Error(absl::StatusCode::kDataLoss, "tick {}: a fence's changes do not add up", tick);
    }
    changes += event.left.ids.size() + event.matches.ids.size();
    if (event.tick_complete) tick_ = event.tick;
  }
  return changes;
}

bool FenceWatch::Apply(const Matches& changes, bool entered) {
  bool adds_up = true;
  size_t next = 0;
  for (size_t row = 0; row < changes.counts.size() && !tracked_.empty(); ++row) {
    const size_t fence = first_ + changes.query_indexes[row];
    const auto ids = changes.ids.numbers.subspan(next, changes.counts[row]);
    next += ids.size();
    if (fence % tracked_step_ != 0) continue;
    for (std::set<uint64_t>& inside = tracked_[fence]; const uint64_t id : ids) {
      adds_up &= entered ? inside.insert(id).second : inside.erase(id) == 1;
    }
  }
  return adds_up;
}

absl::StatusOr<size_t> FenceWatch::Check(const Fences& fences, const Workload& workload) const {
  const std::span<const double> points = workload.coordinates();
  for (const auto& [fence, inside] : tracked_) {
    std::set<uint64_t> expected;
    for (size_t i = 0; i < workload.ids().size(); ++i) {
      if (fences.Contains(fence, points[2 * i], points[2 * i + 1])) {
        expected.insert(workload.ids()[i]);
      }
    }
    if (inside == expected) continue;
    return Error(absl::StatusCode::kDataLoss,
                 "tick {}: the objects in fence {} differ from brute force", tick_, fence);
  }
  return tracked_.size();
}

}  // namespace dunlin::internal
