#include "core/search/group_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "core/search/neighborhood.h"
#include "core/search/query_batch.h"
#include "core/search/radius_estimate.h"
#include "core/search/row_finisher.h"

namespace dunlin::internal {
namespace {

// How a window's radius changes for the queries that it did not suit.
constexpr double kWiden = 1.6;
constexpr double kNarrow = 0.25;
// Covers the rounding in a window that is just wide enough for max_distance.
constexpr double kLimitHeadroom = 1.01;
constexpr int kMaxWindowsPerQuery = 5;
// Queries that share a focus: consecutive in Morton order, and so near one another.
constexpr size_t kFocusSize = 16;
constexpr int kMaxFilterPasses = 6;
// A guess below this, in window units, would leave its sort keys few significant bits.
constexpr float kMinGuess = 0x1p-9F;
// How far a guess moves toward what would have suited the last query. Neighbors in Morton order
// have overlapping balls, but following each fully would double the noise of one.
constexpr float kGuessFollowing = 0.5F;

// How many points a query lets through the filter. The number within a guessed radius is about
// Poisson, so these lie some standard deviations apart.
struct KeyCounts {
  explicit KeyCounts(size_t needed)
      : least(needed),
        target(needed + 2 + static_cast<size_t>(1.7 * std::sqrt(needed))),
        most((target + static_cast<size_t>(2 * std::sqrt(target))) / kSortBlock * kSortBlock +
             kSortBlock) {}

  // What a squared radius that let `count` through should have been multiplied by.
  float Correction(size_t count) const {
    return static_cast<float>(target) / static_cast<float>(std::max<size_t>(count, 1));
  }

  size_t least;
  size_t target;
  size_t most;
};

template <size_t D>
class GroupSearch {
 public:
  GroupSearch(const NearestTask& task, RowFinisher<D>& finisher, WorkCounts& work)
      : task_(task),
        kernels_(KernelsFor(D)),
        keys_(task.k_with_self()),
        finisher_(finisher),
        work_(work),
        neighborhood_(*task.objects, keys_.least, MaxCandidates(), work),
        batch_(task, neighborhood_, keys_.most, MaxCandidates(), finisher, work) {
    for (size_t count = 0; count <= keys_.most; ++count) {
      following_.push_back(1 + kGuessFollowing * (keys_.Correction(count) - 1));
    }
  }

  void SearchLeaf(Range leaf) {
    Group group(leaf.size());
    std::iota(group.begin(), group.end(), leaf.begin);
    Search(group, std::nullopt, kMaxWindowsPerQuery);
  }

 private:
  using Group = absl::InlinedVector<uint32_t, kMaxLeafSize>;
  enum class Fit { kGood, kWindowTooSmall, kWindowTooLarge, kNoRadius };

  // A few times what a leaf in an even crowd has.
  size_t MaxCandidates() const { return (D - 1) * std::max<size_t>(1000, 4 * keys_.most); }

  Point<D> CenterOf(uint32_t query) const { return task_.centers->PointAt<D>(query); }

  void Search(std::span<uint32_t> group, std::optional<RadiusEstimate> given, int windows_left) {
    if (group.empty()) return;
    auto box = Box<D>::Empty();
    for (const uint32_t query : group) box.Include(CenterOf(query));
    // Queries on one spot share a single direct search.
    if (windows_left == 0 || (box.IsPoint() && group.size() > 1)) return SearchDirectly(group);

    const double half_extent = box.Extent(box.WidestAxis()) / 2;
    const RadiusEstimate radius = given ? *given : FirstRadius(box, half_extent);
    const double reach = radius.ample;
    if (half_extent > Neighborhood<D>::kMaxSpread * reach) return Halve(group, box, windows_left);
    if (reach < Neighborhood<D>::kMinRadius) return SearchDirectly(group);
    if (neighborhood_.Gather(box, reach)) return SearchWindow(group, radius, windows_left - 1);
    if (half_extent > reach / 2) return Halve(group, box, windows_left);
    Search(group, radius * 0.5, windows_left - 1);
  }

  RadiusEstimate FirstRadius(const Box<D>& box, double half_extent) const {
    const RadiusEstimate estimate = EstimateRadius<D>(*task_.objects, box.Center(), keys_.target,
                                                      task_.space == Space::kGeographic);
    // A small max_distance needs only a small window, but is no reason to break up the group.
    const double enough = kLimitHeadroom * std::max(std::sqrt(task_.squared_limit),
                                                    half_extent / Neighborhood<D>::kMaxSpread);
    return {.likely = std::min(estimate.likely, enough), .ample = std::min(estimate.ample, enough)};
  }

  void SearchDirectly(std::span<const uint32_t> group) {
    for (const uint32_t query : group) finisher_.ByDirectSearch(query);
  }

  void Halve(std::span<uint32_t> group, const Box<D>& box, int windows_left) {
    const size_t axis = box.WidestAxis();
    const double* const column = task_.centers->column(axis);
    // Between adjacent doubles, the center may round to either end.
    const double cut = std::min(box.Center()[axis], std::nextafter(box.high[axis], box.low[axis]));
    const size_t low_count =
        std::stable_partition(group.begin(), group.end(),
                              [&](uint32_t query) { return column[query] <= cut; }) -
        group.begin();
    Search(group.first(low_count), std::nullopt, windows_left);
    Search(group.subspan(low_count), std::nullopt, windows_left);
  }

  void SearchWindow(std::span<const uint32_t> group, RadiusEstimate radius, int windows_left) {
    const double scale = neighborhood_.scale();
    guess_ = static_cast<float>(std::pow(radius.likely * scale, 2));
    // The second error is for the rounding of this limit itself.
    max_distance_guess_ = static_cast<float>(std::min(task_.squared_limit * scale * scale, 1.0)) +
                          2 * neighborhood_.squared_error();
    Group wider;
    Group narrower;
    std::array<std::array<float, D>, kFocusSize> centers;
    for (size_t first = 0; first < group.size(); first += kFocusSize) {
      const auto some = group.subspan(first, std::min(kFocusSize, group.size() - first));
      std::ranges::transform(some, centers.begin(), [&](uint32_t query) {
        return neighborhood_.ToWindow(CenterOf(query));
      });
      neighborhood_.FocusOn(std::span(centers).first(some.size()));
      for (size_t i = 0; i < some.size(); ++i) {
        const Fit fit = Filter(some[i], centers[i]);
        if (fit == Fit::kGood) continue;
        if (fit == Fit::kNoRadius) {
          finisher_.ByDirectSearch(some[i]);
        } else {
          (fit == Fit::kWindowTooSmall ? wider : narrower).push_back(some[i]);
        }
      }
    }
    batch_.Flush();
    Search(wider, radius * kWiden, windows_left);
    Search(narrower, radius * kNarrow, windows_left);
  }

  // Looks for a squared radius that lets a suitable number of candidates through, and on finding
  // one adds the query to the batch.
  Fit Filter(uint32_t query, const std::array<float, D>& center) {
    float too_small = 0;
    float too_large = 1;
    float guess = guess_;
    for (int pass = 0; pass < kMaxFilterPasses; ++pass) {
      guess = std::min(guess, max_distance_guess_);
      const bool in_focus = guess <= Neighborhood<D>::kFocusSquared;
      const float ceiling = in_focus ? 1 : neighborhood_.CoveredSquared(center);
      guess = std::min(guess, ceiling);
      const FloatPoints& candidates =
          in_focus ? neighborhood_.focus() : neighborhood_.candidates().columns;
      const size_t count = kernels_.filter_by_radius(candidates, center.data(), 1 + guess,
                                                     neighborhood_.index_mask(), batch_.next_row());
      ++work_.filter_passes;
      work_.distances += candidates.count;
      const bool complete = guess == max_distance_guess_;
      if (count > keys_.most) {
        too_large = guess;
      } else if (count >= keys_.least || complete) {
        guess_ = guess * following_[count];
        batch_.Add(query, count, 1 + guess, complete);
        return Fit::kGood;
      } else if (guess == ceiling) {
        return Fit::kWindowTooSmall;
      } else {
        too_small = guess;
      }
      const bool bracketed = too_small > 0 && too_large < 1;
      guess = bracketed ? std::sqrt(too_small * too_large) : guess * keys_.Correction(count);
      if (guess < kMinGuess) return Fit::kWindowTooLarge;
    }
    return Fit::kNoRadius;
  }

  const NearestTask& task_;
  const Kernels& kernels_;
  const KeyCounts keys_;
  RowFinisher<D>& finisher_;
  WorkCounts& work_;
  Neighborhood<D> neighborhood_;
  QueryBatch<D> batch_;
  // By count, the next guess over this one. Each query waits for it, so it is not divided out then.
  std::vector<float> following_;
  // Squared radii in the units of the current window: the next query's first try, and the one
  // that is sure to let through all within max_distance.
  float guess_ = 0;
  float max_distance_guess_ = 0;
};

template <size_t D>
WorkCounts SearchNearestIn(const NearestTask& task, std::span<const Range> queries,
                           const std::atomic<bool>& cancelled, Rows& rows) {
  WorkCounts work;
  RowFinisher<D> finisher(task, rows, work);
  std::optional<GroupSearch<D>> search;
  for (const Range range : queries) {
    if (range.size() <= 1 || task.k == 0) {
      finisher.ByDirectSearch(range);
      continue;
    }
    if (!search) search.emplace(task, finisher, work);
    ForEachLeafPart(*task.centers, range, [&](Range part) {
      if (!cancelled.load(std::memory_order_relaxed)) search->SearchLeaf(part);
    });
  }
  return work;
}

}  // namespace

WorkCounts SearchNearest(const NearestTask& task, std::span<const Range> queries,
                         const std::atomic<bool>& cancelled, Rows& rows) {
  return task.centers->dimensions == 2 ? SearchNearestIn<2>(task, queries, cancelled, rows)
                                       : SearchNearestIn<3>(task, queries, cancelled, rows);
}

}  // namespace dunlin::internal
