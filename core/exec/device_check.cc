#include "core/exec/device_check.h"

#include <algorithm>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#include "base/status.h"
#include "core/search/nearest/direct_search.h"
#include "core/search/nearest/nearest_task.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCheckObjects = 2000;
constexpr size_t kCheckQueries = 64;

// Half of the points are on a lattice, which gives ties and co-located points. The rest are so near
// the lattice that float32 cannot tell the difference.
std::vector<double> CheckPoints(size_t dimensions) {
  std::mt19937 random(dimensions);
  std::vector<double> points(kCheckObjects * dimensions);
  for (size_t i = 0; i < points.size(); ++i) {
    const double nudge = i < points.size() / 2 ? 0 : 0x1p-60 * static_cast<double>(random());
    points[i] = 0.1 * static_cast<double>(random() % 24) + nudge;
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

absl::Status CheckIn(size_t dimensions, const Device& device) {
  const std::vector<double> points = CheckPoints(dimensions);
  const Tree expected = BuildTree(dimensions, points, {}).tree;
  DeviceWork work;
  DUNLIN_ASSIGN_OR_RETURN(const SharedTree built,
                          device.NewIndexer()->Build(dimensions, points, {}, work));
  const Tree& actual = built.host.tree;
  const auto is_same = [&](uint32_t position, const Neighbor& neighbor) {
    return position < actual.size() && actual.keys[position] == neighbor.key &&
           actual.PointAt<kAnyDimensions>(position) ==
               expected.PointAt<kAnyDimensions>(neighbor.index);
  };
  // One k for each of the quadtree's two search kernels.
  for (const size_t k : {5, 40}) {
    DeviceRows rows{.queries = std::vector<uint32_t>(kCheckQueries)};
    std::iota(rows.queries.begin(), rows.queries.end(), 0);
    DUNLIN_RETURN_IF_ERROR(built.device->Search({.objects = &actual, .centers = &expected, .k = k},
                                                false, rows, work));
    WorkCounts unused;
    DirectSearch<kAnyDimensions> search(expected, k, NearestTask().squared_limit, unused);
    const auto is_right = [&](uint32_t query) {
      return rows.counts[query] == k &&
             std::ranges::equal(std::span(rows.positions).subspan(query * k, k),
                                search.Find(expected.PointAt<kAnyDimensions>(query)), is_same);
    };
    const size_t left = std::ranges::count(rows.counts, DeviceRows::kGaveUp);
    const size_t right = std::ranges::count_if(rows.queries, is_right);
    const size_t allowed = device.GivesUpByDesign(dimensions) ? kCheckQueries / 2 : 0;
    if (left + right != kCheckQueries || left > allowed) {
      return Error(absl::StatusCode::kDataLoss,
                   "{} disagrees with the CPU on a known workload, in {}-D at k = {}",
                   device.name(), dimensions, k);
    }
  }
  return CheckScans(device, built);
}

}  // namespace

absl::Status CheckDevice(const Device& device) {
  // Each kNN method is the default for one of these numbers of dimensions.
  for (const size_t dimensions : {2, 3, 5, 10}) DUNLIN_RETURN_IF_ERROR(CheckIn(dimensions, device));
  return absl::OkStatus();
}

}  // namespace dunlin::internal
