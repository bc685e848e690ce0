// What the engine needs of a GPU. gpu/ implements it.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "base/buffer.h"
#include "core/exec/scans.h"
#include "core/index/builder.h"

namespace dunlin::internal {

struct NearestTask;

// What a device did. All but the seconds repeat from run to run.
struct DeviceWork {
  enum Stage : size_t { kUpload, kSort, kSplit, kAssign, kDownload, kSearch, kCollect, kStages };
  enum Cause : size_t { kFirstTick, kLeftBox, kDrift, kCauses };

  DeviceWork& operator+=(const DeviceWork& other);

  // As the host saw them pass.
  std::array<double, kStages> seconds{};
  std::array<uint64_t, kCauses> rebuilds{};
  uint64_t launches = 0;
  uint64_t bytes_uploaded = 0;
  uint64_t bytes_downloaded = 0;
  uint64_t rounds = 0;
  // Each of these belongs to one method: the k-d tree, the leaf buffers, and the grid.
  uint64_t query_sorts = 0;
  uint64_t queries_swept = 0;
  uint64_t grids = 0;
  // The rest are summed over queries.
  uint64_t leaves_visited = 0;
  uint64_t objects_examined = 0;
  uint64_t float_distances = 0;
  uint64_t double_distances = 0;
  // Of range queries.
  uint64_t host_nodes_visited = 0;
  uint64_t scan_blocks = 0;
  uint64_t points_scanned = 0;
};

// A device's answer to a batch of queries. It holds positions in the tree, a quarter of the bytes
// of ids and distances: the host derives those, which spares the bus.
struct DeviceRows {
  // In place of a count: the query is left to the workers.
  static constexpr uint32_t kGaveUp = UINT32_MAX;

  // Some points of a range query: all of `range`, or those whose bits are set in `masks`.
  struct Piece {
    Range range;
    bool is_inside = false;
    uint32_t first_word = 0;
  };

  std::vector<uint32_t> queries;
  // Of positions for a kNN query, and of pieces for a range query.
  Buffer<uint32_t> counts;

  // Row i starts at i * k. It is in order, and may run a little past max_distance.
  Buffer<uint32_t> positions;

  // Row i starts at pieces[first_pieces[i]].
  Buffer<uint32_t> first_pieces;
  std::vector<Piece> pieces;
  Buffer<uint32_t> masks;
};

// The scans of one launch.
struct ScanSlice {
  // Adds a box or, with a limit, the ball around one that is a point. Returns its ScanBlock::shape.
  template <size_t D>
  uint32_t AddShape(const Box<D>& box, double limit = -1) {
    const auto start = static_cast<uint32_t>(shapes.size());
    shapes.push_back(limit);
    shapes.insert(shapes.end(), box.low.begin(), box.low.end());
    shapes.insert(shapes.end(), box.high.begin(), box.high.end());
    return start;
  }

  std::vector<double> shapes;
  std::vector<ScanBlock> blocks;
  // That the blocks write.
  uint32_t words = 0;
};

// The device's copy of one tick's tree. Immutable.
class DeviceIndex {
 public:
  virtual ~DeviceIndex() = default;

  // Answers `rows.queries`, of a task with k above 0 whose objects are the host's copy of this
  // tree. After an error or a cancellation, nothing in `rows` is valid.
  virtual absl::Status Search(const NearestTask& task, const std::atomic<bool>& cancelled,
                              DeviceRows& rows, DeviceWork& work) const = 0;

  // Runs slices until `next` has no more, and appends their words to `masks`. It gets the last
  // slice to refill, while the device is still at work on that.
  virtual absl::Status Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                            DeviceWork& work) const = 0;
};

struct SharedTree {
  BuiltTree host;
  // Null if the tree was built on the host.
  std::shared_ptr<const DeviceIndex> device;
};

// Indexes one collection tick after tick, and keeps its partition of space in between.
class DeviceIndexer {
 public:
  virtual ~DeviceIndexer() = default;

  // As BuildTree, for at least one point.
  virtual absl::StatusOr<SharedTree> Build(size_t dimensions, std::span<const double> points,
                                           std::span<const uint64_t> keys, DeviceWork& work) = 0;
};

// Lack of memory is RESOURCE_EXHAUSTED, and may pass. After any other error the device is lost.
class Device {
 public:
  virtual ~Device() = default;

  virtual std::string name() const = 0;
  // Whether its method in so many dimensions leaves even easy queries to the workers.
  virtual bool GivesUpByDesign(size_t dimensions) const = 0;
  virtual std::unique_ptr<DeviceIndexer> NewIndexer() const = 0;
};

}  // namespace dunlin::internal
