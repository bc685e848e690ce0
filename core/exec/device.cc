#include "core/exec/device.h"

#include <algorithm>
#include <functional>
#include <numeric>

namespace dunlin::internal {

DeviceWork& DeviceWork::operator+=(const DeviceWork& other) {
  std::ranges::transform(seconds, other.seconds, seconds.begin(), std::plus());
  std::ranges::transform(rebuilds, other.rebuilds, rebuilds.begin(), std::plus());
  launches += other.launches;
  host_waits += other.host_waits;
  bytes_uploaded += other.bytes_uploaded;
  bytes_downloaded += other.bytes_downloaded;
  rounds += other.rounds;
  query_sorts += other.query_sorts;
  queries_swept += other.queries_swept;
  grids += other.grids;
  leaves_visited += other.leaves_visited;
  objects_examined += other.objects_examined;
  double_distances += other.double_distances;
  host_nodes_visited += other.host_nodes_visited;
  scan_blocks += other.scan_blocks;
  points_scanned += other.points_scanned;
  return *this;
}

std::shared_ptr<DeviceRows> DeviceRows::For(std::span<const Range> queries) {
  auto rows = std::make_shared<DeviceRows>();
  rows->queries.resize(SizeOf(queries));
  rows->counts.resize(rows->queries.size());
  uint32_t* next = rows->queries.data();
  for (const Range range : queries) {
    std::iota(next, next + range.size(), range.begin);
    next += range.size();
  }
  return rows;
}

}  // namespace dunlin::internal
