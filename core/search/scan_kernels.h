// SIMD kernels that scan runs of points, mainly for range queries. They are compiled once per
// instruction set. They test points in double, as SquaredDistance does, so their results are exact.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "base/buffer.h"
#include "core/index/block_bounds.h"
#include "core/index/tree.h"
#include "core/search/kernels.h"

namespace dunlin::internal {

// A view of points to scan. Each column, like every array below, is followed by kMaxLanes elements
// of padding.
struct PointColumns {
  static PointColumns Of(const Tree& tree) {
    return {.coordinates = tree.columns.data(), .stride = tree.stride(), .keys = tree.keys.data()};
  }

  const double* column(size_t axis) const { return coordinates + axis * stride; }

  const double* coordinates = nullptr;
  size_t stride = 0;
  const uint64_t* keys = nullptr;
};

// An owned list of points in up to 3 dimensions, stored as columns.
struct PointList {
  explicit PointList(size_t capacity)
      : stride(capacity + kMaxLanes), coordinates(3 * stride), keys(stride) {}

  PointColumns columns() const {
    return {.coordinates = coordinates.data(), .stride = stride, .keys = keys.data()};
  }

  size_t stride;
  Buffer<double> coordinates;
  Buffer<uint64_t> keys;
  uint32_t size = 0;
};

// Up to kCapacity boxes, each with a key, stored as columns.
template <size_t D>
struct BoxList {
  static constexpr size_t kCapacity = 256;
  using Column = std::array<double, kCapacity + kMaxLanes>;

  void Append(const Box<D>& box, uint64_t key) {
    for (size_t axis = 0; axis < D; ++axis) {
      lows[axis][size] = box.low[axis];
      highs[axis][size] = box.high[axis];
    }
    keys[size++] = key;
  }

  std::array<Column, D> lows{};
  std::array<Column, D> highs{};
  std::array<uint64_t, kCapacity + kMaxLanes> keys{};
  uint32_t size = 0;
};

// Where a scan writes what it finds. `distances` may be null.
struct Hits {
  uint64_t* keys = nullptr;
  double* distances = nullptr;
};

// The points whose squared distance from `center` is at most `limit`, except the one with
// `own_key`.
template <size_t D>
struct Ball {
  Point<D> center;
  double limit;
  std::optional<uint64_t> own_key;
};

template <size_t D>
struct ScanKernels {
  // scan_ball and scan_box write the points of `range` that are inside the shape, and return how
  // many. Distances are squared.
  size_t (*scan_ball)(const PointColumns& points, Range range, const Ball<D>& ball, Hits hits);
  // `bounds` must contain all points of `range`.
  size_t (*scan_box)(const PointColumns& points, Range range, const Box<D>& bounds,
                     const Box<D>& box, uint64_t* keys);

  // Writes the keys of the boxes that intersect `box`, and returns how many.
  size_t (*find_intersecting)(const BoxList<D>& boxes, const Box<D>& box, uint64_t* keys);

  // These two scan many leaves without branching on the data, which for a small box is faster than
  // scanning leaf by leaf. find_blocks writes the blocks of `leaves` that may intersect `box`.
  // `leaves` are node indexes in position order, at most BoxList::kCapacity of them. scan_blocks
  // writes the keys of the points in those blocks that are inside `box`. Both return how many they
  // wrote.
  size_t (*find_blocks)(const Tree& tree, const BlockBounds& bounds,
                        std::span<const uint64_t> leaves, const Box<D>& box, uint32_t* blocks);
  size_t (*scan_blocks)(const Tree& tree, std::span<const uint32_t> blocks, const Box<D>& box,
                        uint64_t* keys);

  // Appends to `out` the points of `range` that are inside `box`.
  void (*copy_inside)(const PointColumns& points, Range range, const Box<D>& box, PointList& out);

  // Writes the squared distance from `center` to each point of `range`.
  void (*square_distances)(const PointColumns& points, Range range, const Point<D>& center,
                           double* squares);
  // Replaces each value with its square root.
  void (*take_roots)(std::span<double> values);
};

// The kernels for D dimensions, on the best instruction set that this CPU has.
template <size_t D>
const ScanKernels<D>& ScanKernelsFor();
template <>
const ScanKernels<2>& ScanKernelsFor();
template <>
const ScanKernels<3>& ScanKernelsFor();

}  // namespace dunlin::internal
