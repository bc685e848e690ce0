#include "core/schedule/device.h"

#include <algorithm>
#include <functional>
#include <numeric>
#include <random>

#include "base/status.h"
#include "core/search/direct_search.h"
#include "core/search/nearest_task.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCheckObjects = 2000;
constexpr size_t kCheckQueries = 64;

// Half are on a lattice, for ties and shared spots; the rest are so near it that float32 cannot
// tell.
std::vector<double> CheckPoints(size_t dimensions) {
  std::mt19937 random(dimensions);
  std::vector<double> points(kCheckObjects * dimensions);
  for (size_t i = 0; i < points.size(); ++i) {
    const double nudge = i < points.size() / 2 ? 0 : 0x1p-60 * static_cast<double>(random());
    points[i] = 0.1 * static_cast<double>(random() % 24) + nudge;
  }
  return points;
}

template <size_t D>
absl::Status CheckIn(const Device& device) {
  const std::vector<double> points = CheckPoints(D);
  const Tree expected = BuildMortonTree(D, points, {}).tree;
  DeviceWork work;
  DUNLIN_ASSIGN_OR_RETURN(const SharedTree built, device.NewIndexer()->Build(D, points, {}, work));
  const Tree& actual = built.host.tree;
  const auto is_same = [&](uint32_t position, const Neighbor& neighbor) {
    return position < actual.size() && actual.keys[position] == neighbor.key &&
           actual.PointAt<D>(position) == expected.PointAt<D>(neighbor.index);
  };
  // One for each of the search's two kernels.
  for (const size_t k : {5, 40}) {
    DeviceRows rows{.queries = std::vector<uint32_t>(kCheckQueries)};
    std::iota(rows.queries.begin(), rows.queries.end(), 0);
    DUNLIN_RETURN_IF_ERROR(built.device->Search({.centers = &expected, .k = k}, false, rows, work));
    WorkCounts unused;
    DirectSearch<D> search(expected, k, NearestTask().squared_limit, unused);
    for (const uint32_t query : rows.queries) {
      const auto row = std::span(rows.positions).subspan(query * k, k);
      if (rows.counts[query] == k &&
          std::ranges::equal(row, search.Find(expected.PointAt<D>(query)), is_same)) {
        continue;
      }
      return Error(absl::StatusCode::kDataLoss,
                   "{} disagrees with the CPU on a known workload, in {}-D at k = {}",
                   device.name(), D, k);
    }
  }
  return absl::OkStatus();
}

}  // namespace

DeviceWork& DeviceWork::operator+=(const DeviceWork& other) {
  std::ranges::transform(seconds, other.seconds, seconds.begin(), std::plus());
  std::ranges::transform(rebuilds, other.rebuilds, rebuilds.begin(), std::plus());
  launches += other.launches;
  bytes_uploaded += other.bytes_uploaded;
  bytes_downloaded += other.bytes_downloaded;
  rounds += other.rounds;
  leaves_visited += other.leaves_visited;
  objects_examined += other.objects_examined;
  float_distances += other.float_distances;
  double_distances += other.double_distances;
  return *this;
}

absl::Status CheckDevice(const Device& device) {
  DUNLIN_RETURN_IF_ERROR(CheckIn<2>(device));
  return CheckIn<3>(device);
}

}  // namespace dunlin::internal
