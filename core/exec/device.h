// The interface through which the engine uses a GPU. gpu/ implements it.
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

// Counters of the work that a device did. All but `seconds` are the same in every run.
struct DeviceWork {
  enum Stage : size_t { kUpload, kSort, kSplit, kAssign, kDownload, kSearch, kCollect, kStages };
  enum Cause : size_t { kFirstTick, kLeftBox, kDrift, kCauses };

  DeviceWork& operator+=(const DeviceWork& other);

  // The time in each stage, measured on the host.
  std::array<double, kStages> seconds{};
  // How often the partition of space was rebuilt, by cause.
  std::array<uint64_t, kCauses> rebuilds{};
  uint64_t launches = 0;
  // How often a host thread slept until the device had done something.
  uint64_t host_waits = 0;
  uint64_t bytes_uploaded = 0;
  uint64_t bytes_downloaded = 0;
  uint64_t rounds = 0;
  // Each of these three belongs to one kNN method: the k-d tree, the leaf buffers, and the grid.
  uint64_t query_sorts = 0;
  uint64_t queries_swept = 0;
  uint64_t grids = 0;
  // The rest are summed over queries.
  uint64_t leaves_visited = 0;
  uint64_t objects_examined = 0;
  uint64_t double_distances = 0;
  // Only range queries count these.
  uint64_t host_nodes_visited = 0;
  uint64_t scan_blocks = 0;
  uint64_t points_scanned = 0;
};

// A device's answer to some queries.
struct DeviceRows {
  // With `queries` listed, and room for their counts.
  static std::shared_ptr<DeviceRows> For(std::span<const Range> queries);

  // Stored in `counts` for a query that the device leaves to the workers.
  static constexpr uint32_t kGaveUp = UINT32_MAX;

  // Part of a range query's result: all of `range` if `is_inside`, and otherwise the points whose
  // bits are set in `masks` from `first_word` on.
  struct Piece {
    Range range;
    bool is_inside = false;
    uint32_t first_word = 0;
  };

  Buffer<uint32_t> queries;
  // For each query, its number of positions (kNN) or of pieces (range queries).
  Buffer<uint32_t> counts;
  // How many of those are kGaveUp.
  size_t given_up = 0;

  // For kNN: either the neighbors' positions in the tree, or, at four times the bytes, their keys
  // and straight-line distances. Row i starts at i * k. It is sorted nearest first, and may run a
  // little past max_distance. A short row is padded with valid entries. The counts have been
  // checked, but the positions have not.
  std::shared_ptr<uint32_t> positions;
  std::shared_ptr<uint64_t> keys;
  std::shared_ptr<double> distances;

  // For range queries. Row i starts at pieces[first_pieces[i]].
  Buffer<uint32_t> first_pieces;
  std::vector<Piece> pieces;
  Buffer<uint32_t> masks;
};

// Queries for a device, and where their rows go.
struct DeviceBatch {
  // Not empty.
  std::span<const Range> queries;
  // Asks for keys and distances in place of positions. A method may ignore it.
  bool finishes_rows = false;
  // About how much memory the rows of range queries may take.
  size_t max_bytes = SIZE_MAX;
  const std::atomic<bool>& cancelled;
  // Gets the rows in slices, in the order of `queries`, while the device works on later ones. The
  // slices delivered before an error or a cancellation are valid.
  absl::FunctionRef<void(std::shared_ptr<DeviceRows>)> deliver;
  DeviceWork& work;
};

// The range scans of one kernel launch.
struct ScanSlice {
  // Adds a box. With a `limit`, adds the ball of that squared radius around `box`, which must then
  // be a point. Returns the value for ScanBlock::shape.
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
  // The number of mask words that the blocks write.
  uint32_t words = 0;
};

// The device's copy of one tick's tree. Immutable.
class DeviceIndex {
 public:
  virtual ~DeviceIndex() = default;

  // The task's k must be above 0, and its objects must be the host's copy of this tree.
  virtual absl::Status Search(const NearestTask& task, const DeviceBatch& batch) const = 0;

  // Runs the slices that `next` fills until it returns false, and appends their mask words to
  // `masks`. `next` is passed the previous slice to refill while the device is still working on
  // that slice.
  virtual absl::Status Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                            DeviceWork& work) const = 0;
};

// A tree on the host, together with its copy on the device.
struct SharedTree {
  BuiltTree host;
  // Null if the tree was built on the host.
  std::shared_ptr<const DeviceIndex> device;
};

// Indexes one collection tick after tick, and keeps its partition of space in between.
class DeviceIndexer {
 public:
  virtual ~DeviceIndexer() = default;

  // Like BuildTree, but needs at least one point.
  virtual absl::StatusOr<SharedTree> Build(size_t dimensions, std::span<const double> points,
                                           std::span<const uint64_t> keys, DeviceWork& work) = 0;
};

// A GPU. Its operations report lack of memory as RESOURCE_EXHAUSTED, which may be temporary. After
// any other error the device is unusable.
class Device {
 public:
  virtual ~Device() = default;

  virtual std::string name() const = 0;
  // Whether the device's kNN method for this number of dimensions leaves even easy queries to the
  // workers.
  virtual bool GivesUpByDesign(size_t dimensions) const = 0;
  virtual std::unique_ptr<DeviceIndexer> NewIndexer() const = 0;
  // Copies a tree that the host built, which must not be empty.
  virtual absl::StatusOr<std::shared_ptr<const DeviceIndex>> Copy(const Tree& tree,
                                                                  DeviceWork& work) const = 0;
};

}  // namespace dunlin::internal
