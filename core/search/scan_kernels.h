// The SIMD steps of range queries, compiled once per instruction set. They compute in double, as
// SquaredDistance does, so nothing that they decide needs a second look.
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

// Points to scan. As with all arrays below, kMaxLanes spare elements follow each column.
struct PointColumns {
  static PointColumns Of(const Tree& tree) {
    return {.coordinates = tree.columns.data(), .stride = tree.stride(), .keys = tree.keys.data()};
  }

  const double* column(size_t axis) const { return coordinates + axis * stride; }

  const double* coordinates = nullptr;
  size_t stride = 0;
  const uint64_t* keys = nullptr;
};

// Copies of some points.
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

// Some boxes, as columns.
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

// The points whose squared distance from `center` is at most `limit`, but for one.
template <size_t D>
struct Ball {
  Point<D> center;
  double limit;
  std::optional<uint64_t> own_key;
};

template <size_t D>
struct ScanKernels {
  // These two return how many points of `range` they found. Distances are squared.
  size_t (*scan_ball)(const PointColumns& points, Range range, const Ball<D>& ball, Hits hits);
  // `bounds` holds all the points.
  size_t (*scan_box)(const PointColumns& points, Range range, const Box<D>& bounds,
                     const Box<D>& box, uint64_t* keys);

  // Writes the keys of the boxes that meet `box`, and returns how many.
  size_t (*find_meeting)(const BoxList<D>& boxes, const Box<D>& box, uint64_t* keys);

  // These two scan many leaves with no branch on the data, which for a small box is faster than
  // taking leaf after leaf. The first writes the blocks of `leaves`, which are nodes in position
  // order and no more than a BoxList holds, that `box` may meet. The second writes the points of
  // those that are inside.
  size_t (*find_blocks)(const Tree& tree, const BlockBounds& bounds,
                        std::span<const uint64_t> leaves, const Box<D>& box, uint32_t* blocks);
  size_t (*scan_blocks)(const Tree& tree, std::span<const uint32_t> blocks, const Box<D>& box,
                        uint64_t* keys);

  // Appends the points in `box`.
  void (*copy_inside)(const PointColumns& points, Range range, const Box<D>& box, PointList& out);

  void (*square_distances)(const PointColumns& points, Range range, const Point<D>& center,
                           double* squares);
  void (*take_roots)(std::span<double> values);
};

// On the best instruction set that this processor has.
template <size_t D>
const ScanKernels<D>& ScanKernelsFor();
template <>
const ScanKernels<2>& ScanKernelsFor();
template <>
const ScanKernels<3>& ScanKernelsFor();

}  // namespace dunlin::internal
