#include "core/exec/device_check.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>
#include <vector>

#include "base/status.h"
#include "core/search/nearest/direct_search.h"
#include "core/search/nearest/nearest_task.h"

namespace dunlin::internal {
namespace {

// More than CUB sorts in one thread block, so that it runs the kernels that a real tick needs.
constexpr size_t kCheckObjects = 10'000;
// As many queries as a k-d tree has leaves, or they would not be sorted.
constexpr uint32_t kCheckRuns = 4;
constexpr uint32_t kQueriesPerRun = 64;
constexpr size_t kCheckQueries = size_t{kCheckRuns} * kQueriesPerRun;

// Half of the points are on a lattice, which gives ties and co-located points. Most others are so
// near the lattice that float32 cannot tell the difference. The last are so near each other that
// they share a Morton code, and must be sorted again.
std::vector<double> CheckPoints(size_t dimensions) {
  std::mt19937 random(dimensions);
  std::vector<double> points(kCheckObjects * dimensions);
  for (size_t i = 0; i < points.size(); ++i) {
    const double nudge = i < points.size() / 2 ? 0 : 0x1p-60 * static_cast<double>(random());
    const bool is_crowded = i / dimensions >= kCheckObjects - kMaxLeafSize - 1;
    points[i] =
        is_crowded ? 1.234 + nudge / 4096 : 0.1 * static_cast<double>(random() % 48) + nudge;
  }
  return points;
}

// Checks the range scans with a ball and a box that have points on their boundaries.
absl::Status CheckScans(const Device& device, const SharedTree& built) {
  constexpr uint32_t kWords = kPointsPerScanBlock / kPointsPerMaskWord;
  const Tree& tree = built.host.tree;
  const AnyPoint center = tree.PointAt<kAnyDimensions>(0);
  const AnyPoint edge = tree.PointAt<kAnyDimensions>(kPointsPerScanBlock / 2);
  const double limit = SquaredDistance(edge, center);
  Box<kAnyDimensions> box{center, center};
  ScanSlice only{.words = 2 * kWords};
  only.blocks.push_back({only.AddShape(box, limit), 0, kPointsPerScanBlock, 0});
  box.Include(edge);
  only.blocks.push_back({only.AddShape(box), 0, kPointsPerScanBlock, kWords});
  const auto next = [&](ScanSlice& slice) {
    slice = std::exchange(only, {});
    return slice.words != 0;
  };
  Buffer<uint32_t> masks;
  DeviceWork work;
  DUNLIN_RETURN_IF_ERROR(built.device->Scan(next, masks, work));
  Buffer<uint32_t> expected(size_t{2} * kWords, 0);
  for (uint32_t i = 0; i < kPointsPerScanBlock; ++i) {
    const AnyPoint point = tree.PointAt<kAnyDimensions>(i);
    const uint32_t bit = 1U << i % kPointsPerMaskWord;
    if (SquaredDistance(point, center) <= limit) expected[i / kPointsPerMaskWord] |= bit;
    if (box.Contains(point)) expected[kWords + i / kPointsPerMaskWord] |= bit;
  }
  if (masks == expected) return absl::OkStatus();
  return Error(absl::StatusCode::kDataLoss,
               "{} disagrees with the CPU on a known workload, in {}-D range queries",
               device.name(), tree.dimensions);
}

// Whether a row from the device, in either form, names the `expected` neighbors.
bool IsRight(const DeviceRows& rows, size_t row, const Tree& tree,
             std::span<const Neighbor> expected) {
  size_t entry = row * expected.size();
  return rows.counts[row] == expected.size() &&
         std::ranges::all_of(expected, [&](const Neighbor& each) {
           const size_t at = entry++;
           if (rows.keys != nullptr) {
             return rows.keys.get()[at] == each.key &&
                    rows.distances.get()[at] == std::sqrt(each.squared);
           }
           return rows.positions.get()[at] < tree.size() &&
                  tree.keys[rows.positions.get()[at]] == each.key;
         });
}

absl::Status CheckSearch(const Device& device, const SharedTree& built, const Tree& expected,
                         size_t k, bool finishes_rows) {
  const Tree& actual = built.host.tree;
  std::vector<Range> queries;
  for (uint32_t run = 0; run < kCheckRuns; ++run) {
    const uint32_t first = run * kCheckObjects / kCheckRuns;
    queries.push_back({first, first + kQueriesPerRun});
  }
  WorkCounts unused;
  DirectSearch<kAnyDimensions> search(expected, k, NearestTask().squared_limit, unused);
  size_t left = 0;
  size_t right = 0;
  const auto deliver = [&](const std::shared_ptr<DeviceRows>& rows) {
    left += rows->given_up;
    for (size_t row = 0; row < rows->queries.size(); ++row) {
      const AnyPoint center = actual.PointAt<kAnyDimensions>(rows->queries[row]);
      right += IsRight(*rows, row, actual, search.Find(center)) ? 1 : 0;
    }
  };
  DeviceWork work;
  DUNLIN_RETURN_IF_ERROR(built.device->Search({.objects = &actual, .centers = &actual, .k = k},
                                              {.queries = queries,
                                               .finishes_rows = finishes_rows,
                                               .cancelled = false,
                                               .deliver = deliver,
                                               .work = work}));
  const size_t allowed = device.GivesUpByDesign(actual.dimensions) ? kCheckQueries / 2 : 0;
  if (left + right == kCheckQueries && left <= allowed) return absl::OkStatus();
  return Error(absl::StatusCode::kDataLoss,
               "{} disagrees with the CPU on a known workload, in {}-D at k = {}", device.name(),
               actual.dimensions, k);
}

absl::Status CheckIn(size_t dimensions, const Device& device) {
  const std::vector<double> points = CheckPoints(dimensions);
  DeviceWork work;
  DUNLIN_ASSIGN_OR_RETURN(const SharedTree built,
                          device.NewIndexer()->Build(dimensions, points, {}, work));
  const Tree& actual = built.host.tree;
  for (size_t rank = 0; rank < kCheckObjects; ++rank) {
    const uint32_t position = built.host.positions[rank];
    bool is_same = actual.keys[position] == rank;
    for (size_t axis = 0; axis < dimensions; ++axis) {
      is_same = is_same && actual.column(axis)[position] == points[rank * dimensions + axis];
    }
    if (is_same) continue;
    return Error(absl::StatusCode::kDataLoss,
                 "{} disagrees with the CPU on a known workload, in the points of a {}-D tree",
                 device.name(), dimensions);
  }
  const Tree expected = BuildTree(dimensions, points, {}).tree;
  // The quadtree has a kernel for each of these k, in 2-D and in 3-D. The other methods have one.
  for (const size_t k : {1, 5, 12, 32, 40, 100, 130}) {
    if (k != 5 && k != 40 && (IsKdTree(actual) || device.GivesUpByDesign(dimensions))) continue;
    DUNLIN_RETURN_IF_ERROR(CheckSearch(device, built, expected, k, /*finishes_rows=*/false));
    if (IsKdTree(actual)) continue;
    DUNLIN_RETURN_IF_ERROR(CheckSearch(device, built, expected, k, /*finishes_rows=*/true));
  }
  return CheckScans(device, built);
}

}  // namespace

absl::Status CheckDevice(const Device& device) {
  // Whichever method was chosen, these reach it and every default that may stand in for it.
  for (const size_t dimensions : {2, 3, 7, 10}) DUNLIN_RETURN_IF_ERROR(CheckIn(dimensions, device));
  return absl::OkStatus();
}

}  // namespace dunlin::internal
