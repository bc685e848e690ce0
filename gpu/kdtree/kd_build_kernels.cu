#include "gpu/kdtree/kd_build_kernels.h"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {
namespace {

// The bits of a sort key that stand for a coordinate: enough for its sign, its exponent and at
// least 28 more. Points that these bits do not separate may end on the wrong side of a cut. That is
// harmless, because the boxes are computed from the points.
constexpr int kMaxValueBits = 40;

__device__ double CoordinateOf(const InputPoints& points, uint32_t rank, uint32_t axis) {
  return points.coordinates[size_t{rank} * points.dimensions + axis];
}

__device__ AtomicWord* CornersAt(const KdLevel& nodes, uint32_t node) {
  return nodes.boxes + size_t{2} * node * nodes.points.dimensions;
}

__global__ void NumberPointsKernel(uint32_t size, uint32_t* ranks) {
  if (ThreadIndex() < size) ranks[ThreadIndex()] = ThreadIndex();
}

// Each thread bounds one axis of one future leaf, and widens the box of that leaf's ancestor.
__global__ void BoundNodesKernel(KdLevel nodes, const uint32_t* ranks) {
  const InputPoints& points = nodes.points;
  const uint32_t leaf = ThreadIndex() / points.dimensions;
  const uint32_t axis = ThreadIndex() % points.dimensions;
  if (leaf >> nodes.last_level != 0) return;
  const uint32_t begin = PartStart(points.size, nodes.last_level, leaf);
  const uint32_t end = PartStart(points.size, nodes.last_level, leaf + 1);
  double low = CoordinateOf(points, ranks[begin], axis);
  double high = low;
  for (uint32_t position = begin + 1; position < end; ++position) {
    const double value = CoordinateOf(points, ranks[position], axis);
    low = fmin(low, value);
    high = fmax(high, value);
  }
  AtomicWord* const corners = CornersAt(nodes, leaf >> (nodes.last_level - nodes.level));
  atomicMax(&corners[axis], ToOrdered(-low));
  atomicMax(&corners[points.dimensions + axis], ToOrdered(high));
}

__global__ void ChooseAxesKernel(KdLevel nodes, uint8_t* axes) {
  if (ThreadIndex() >> nodes.level != 0) return;
  const AtomicWord* const corners = CornersAt(nodes, ThreadIndex());
  const int dimensions = nodes.points.dimensions;
  double widest = -1;
  for (int axis = 0; axis < dimensions; ++axis) {
    const double extent = FromOrdered(corners[dimensions + axis]) + FromOrdered(corners[axis]);
    if (extent > widest) axes[ThreadIndex()] = static_cast<uint8_t>(axis);
    widest = fmax(widest, extent);
  }
}

__global__ void KeyByAxisKernel(KdLevel nodes, const uint8_t* axes, int value_bits, Pairs order) {
  const InputPoints& points = nodes.points;
  const uint32_t position = ThreadIndex();
  if (position >= points.size) return;
  // The inverse of PartStart.
  const auto node =
      static_cast<uint32_t>((((uint64_t{position} + 1) << nodes.level) - 1) / points.size);
  const uint32_t axis = axes[node];
  const AtomicWord* const corners = CornersAt(nodes, node);
  const uint64_t low = ToOrdered(-FromOrdered(corners[axis]));
  const uint64_t span = corners[points.dimensions + axis] - low;
  const int shift = max(64 - __clzll(static_cast<int64_t>(span)) - value_bits, 0);
  const uint64_t offset = ToOrdered(CoordinateOf(points, order.values[position], axis)) - low;
  order.keys[position] = uint64_t{node} << value_bits | offset >> shift;
}

__global__ void PlacePointsKernel(InputPoints points, const uint64_t* keys, const uint32_t* ranks,
                                  Columns columns, uint32_t* positions) {
  const uint32_t position = ThreadIndex();
  if (position >= points.size) return;
  const uint32_t rank = ranks[position];
  for (int axis = 0; axis < points.dimensions; ++axis) {
    columns.at(axis, position) = CoordinateOf(points, rank, axis);
  }
  columns.keys[position] = keys == nullptr ? rank : keys[rank];
  positions[rank] = position;
}

__global__ void ConvertPointsKernel(Columns columns, const Float32Frame* frame, Float4* float32) {
  const uint32_t position = ThreadIndex();
  if (position >= columns.size) return;
  const int vectors = Float4Count(columns.dimensions);
  for (int vec = 0; vec < vectors; ++vec) {
    Float4 rounded{};
    for (int i = 0; i < 4; ++i) {
      const int axis = 4 * vec + i;
      if (axis < columns.dimensions) {
        rounded.axes[i] = frame->RoundInside(columns.at(axis, position), axis);
      }
    }
    float32[size_t{position} * vectors + vec] = rounded;
  }
}

}  // namespace

void NumberPoints(Launcher launcher, uint32_t size, Pairs order) {
  Launch(launcher, size, NumberPointsKernel, size, order.values);
}

void BoundNodes(Launcher launcher, const KdLevel& nodes, Pairs order) {
  Launch(launcher, static_cast<uint32_t>(nodes.points.dimensions) << nodes.last_level,
         BoundNodesKernel, nodes, order.values);
}

int KeyByWidestAxis(Launcher launcher, const KdLevel& nodes, uint8_t* axes, Pairs order) {
  const int value_bits = nodes.level + kMaxValueBits > 64 ? 64 - nodes.level : kMaxValueBits;
  Launch(launcher, 1U << nodes.level, ChooseAxesKernel, nodes, axes);
  Launch(launcher, nodes.points.size, KeyByAxisKernel, nodes, axes, value_bits, order);
  return nodes.level + value_bits;
}

void PlacePoints(Launcher launcher, InputPoints points, const uint64_t* keys, Pairs order,
                 Columns columns, uint32_t* positions) {
  Launch(launcher, points.size, PlacePointsKernel, points, keys, order.values, columns, positions);
}

void ConvertPoints(Launcher launcher, Columns columns, const Float32Frame* frame, Float4* float32) {
  Launch(launcher, columns.size, ConvertPointsKernel, columns, frame, float32);
}

}  // namespace dunlin::internal::gpu
