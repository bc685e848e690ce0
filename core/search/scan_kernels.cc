#include "core/search/scan_kernels.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/scan_kernels.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/compress-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, kMaxLanes / 2>;
using Keys = hn::RebindToUnsigned<Doubles>;
using Vector = hn::Vec<Doubles>;
constexpr size_t kStep = hn::MaxLanes(Doubles());

// A point in every lane.
template <size_t D>
struct Points {
  HWY_INLINE explicit Points(const Point<D>& point) {
    for (size_t axis = 0; axis < D; ++axis) axes[axis] = hn::Set(Doubles(), point[axis]);
  }
  HWY_INLINE Points(const PointColumns& columns, size_t position) {
    for (size_t axis = 0; axis < D; ++axis) {
      axes[axis] = hn::LoadU(Doubles(), columns.axes[axis] + position);
    }
  }

  Vector axes[D];
};

template <size_t D>
HWY_INLINE Vector SquaredDistances(const Points<D>& a, const Points<D>& b) {
  auto sum = hn::Zero(Doubles());
  for (size_t axis = 0; axis < D; ++axis) {
    const auto difference = hn::Sub(a.axes[axis], b.axes[axis]);
    const auto square = hn::Mul(difference, difference);
    sum = axis == 0 ? square : hn::Add(sum, square);
  }
  return sum;
}

template <size_t D>
HWY_INLINE uint32_t LanesBetween(const Points<D>& low, const Points<D>& points,
                                 const Points<D>& high) {
  hn::Mask<Doubles> inside;
  for (size_t axis = 0; axis < D; ++axis) {
    const auto on_axis = hn::And(hn::Ge(points.axes[axis], low.axes[axis]),
                                 hn::Le(points.axes[axis], high.axes[axis]));
    inside = axis == 0 ? on_axis : hn::And(inside, on_axis);
  }
  return BitsOf(Doubles(), inside);
}

// Calls `step(position, valid)` for each vector of `range`, with a bit for each lane before its
// end.
template <typename Step>
HWY_INLINE void ForEachVector(Range range, Step step) {
  size_t position = range.begin;
  for (; position + kStep < range.end; position += kStep) step(position, FirstBits(kStep));
  step(position, FirstBits(range.end - position));
}

template <size_t D, bool WithSquares, bool WithOwnKey>
size_t ScanBallAs(const PointColumns from, Range range, const Ball<D>& ball, Hits hits) {
  const Points<D> center(ball.center);
  const auto limit = hn::Set(Doubles(), ball.limit);
  const auto own_key = hn::Set(Keys(), ball.own_key.value_or(0));
  size_t count = 0;
  ForEachVector(range, [&](size_t i, uint32_t chosen) HWY_ATTR {
    const auto squares = SquaredDistances(Points<D>(from, i), center);
    const auto keys = hn::LoadU(Keys(), from.keys + i);
    chosen &= BitsOf(Doubles(), hn::Le(squares, limit));
    if constexpr (WithOwnKey) chosen &= ~BitsOf(Keys(), hn::Eq(keys, own_key));
    const Compressor<Doubles> inside(chosen);
    inside.Store(keys, hits.keys + count);
    if constexpr (WithSquares) inside.Store(squares, hits.distances + count);
    count += inside.count();
  });
  return count;
}

template <size_t D>
size_t ScanBall(const PointColumns& points, Range range, const Ball<D>& ball, Hits hits) {
  if (hits.distances == nullptr) {
    return ball.own_key ? ScanBallAs<D, false, true>(points, range, ball, hits)
                        : ScanBallAs<D, false, false>(points, range, ball, hits);
  }
  return ball.own_key ? ScanBallAs<D, true, true>(points, range, ball, hits)
                      : ScanBallAs<D, true, false>(points, range, ball, hits);
}

// The points with column * sign + offset >= 0. The sign of such a sum is exact.
struct Side {
  const double* column;
  double sign;
  double offset;
};

Side AtLeast(const double* column, double bound) { return {column, 1, -bound}; }
Side AtMost(const double* column, double bound) { return {column, -1, bound}; }

template <size_t Count>
size_t ScanSides(const Side* given, const uint64_t* keys, Range range, uint64_t* out) {
  // Copies, which the stores cannot alias.
  const double* columns[Count];
  Vector signs[Count];
  Vector offsets[Count];
  for (size_t side = 0; side < Count; ++side) {
    columns[side] = given[side].column;
    signs[side] = hn::Set(Doubles(), given[side].sign);
    offsets[side] = hn::Set(Doubles(), given[side].offset);
  }
  size_t count = 0;
  ForEachVector(range, [&](size_t i, uint32_t valid) HWY_ATTR {
    Vector least;
    for (size_t side = 0; side < Count; ++side) {
      const auto depth =
          hn::MulAdd(hn::LoadU(Doubles(), columns[side] + i), signs[side], offsets[side]);
      least = side == 0 ? depth : hn::Min(least, depth);
    }
    const Compressor<Doubles> inside(valid & BitsOf(Doubles(), hn::Ge(least, hn::Zero(Doubles()))));
    inside.Store(hn::LoadU(Keys(), keys + i), out + count);
    count += inside.count();
  });
  return count;
}

// Tests only the sides of the box that cut the bounds, which for a large box is mostly one.
template <size_t D>
size_t ScanBox(const PointColumns& points, Range range, const Box<D>& bounds, const Box<D>& box,
               uint64_t* keys) {
  Side sides[2 * D];
  size_t count = 0;
  for (size_t axis = 0; axis < D; ++axis) {
    sides[count] = AtLeast(points.axes[axis], box.low[axis]);
    count += static_cast<size_t>(bounds.low[axis] < box.low[axis]);
    sides[count] = AtMost(points.axes[axis], box.high[axis]);
    count += static_cast<size_t>(bounds.high[axis] > box.high[axis]);
  }
  // With none, the first is one that all pass.
  static constexpr std::array kScans = {ScanSides<1>, ScanSides<1>, ScanSides<2>, ScanSides<3>,
                                        ScanSides<4>, ScanSides<5>, ScanSides<6>};
  return kScans[count](sides, points.keys, range, keys);
}

template <size_t D>
size_t FindMeeting(const BoxList<D>& boxes, const Box<D>& box, uint64_t* keys) {
  Side sides[2 * D];
  for (size_t axis = 0; axis < D; ++axis) {
    sides[axis] = AtLeast(boxes.highs[axis].data(), box.low[axis]);
    sides[D + axis] = AtMost(boxes.lows[axis].data(), box.high[axis]);
  }
  return ScanSides<2 * D>(sides, boxes.keys.data(), {0, boxes.size}, keys);
}

// A found block is its number, above a bit for each axis on which the box may cut it.
constexpr int kCutBits = 3;
constexpr uint32_t kAllCuts = (1 << kCutBits) - 1;

template <size_t D>
size_t FindBlocks(const Tree& tree, const BlockBounds& bounds, std::span<const uint64_t> leaves,
                  const Box<D>& box, uint32_t* blocks) {
  constexpr size_t kSize = BlockBounds::kSize;
  using Floats = hn::CappedTag<float, 8>;
  static_assert(BlockBounds::kPerLeaf % hn::MaxLanes(Floats()) == 0);
  const Floats floats;
  const hn::RebindToUnsigned<Floats> uints;
  const Node* const nodes = tree.nodes.data();
  const float* lows[D];
  const float* highs[D];
  hn::Vec<Floats> low[D];
  hn::Vec<Floats> high[D];
  for (size_t axis = 0; axis < D; ++axis) {
    lows[axis] = bounds.lows(axis);
    highs[axis] = bounds.highs(axis);
    low[axis] = hn::Set(floats, static_cast<float>(box.low[axis]));
    high[axis] = hn::Set(floats, static_cast<float>(box.high[axis]));
  }
  size_t count = 0;
  size_t end = 0;
  for (const uint64_t leaf : leaves) {
    // Two leaves may share a block.
    const size_t first = std::max(nodes[leaf].range.begin / kSize, end);
    end = (nodes[leaf].range.end + kSize - 1) / kSize;
    const uint32_t valid = (1U << (end - first)) - 1;
    auto block = hn::Add(hn::Iota(uints, 0), hn::Set(uints, static_cast<uint32_t>(first)));
#pragma GCC unroll 3
    for (size_t i = 0; i < BlockBounds::kPerLeaf; i += hn::Lanes(floats)) {
      auto found = hn::Or(hn::ShiftLeft<kCutBits>(block), hn::Set(uints, (1U << D) - 1));
      hn::Mask<Floats> meets;
      for (size_t axis = 0; axis < D; ++axis) {
        const auto least = hn::LoadU(floats, lows[axis] + first + i);
        const auto most = hn::LoadU(floats, highs[axis] + first + i);
        const auto on_axis = hn::And(hn::Ge(most, low[axis]), hn::Le(least, high[axis]));
        meets = axis == 0 ? on_axis : hn::And(meets, on_axis);
        // Rounding is monotonic, so what is strictly so in float32 is so in double.
        const auto uncut = hn::And(hn::Gt(least, low[axis]), hn::Lt(most, high[axis]));
        found = hn::Xor(
            found, hn::IfThenElseZero(hn::RebindMask(uints, uncut), hn::Set(uints, 1U << axis)));
      }
      const Compressor<Floats> met(BitsOf(floats, meets) & valid >> i);
      met.Store(found, blocks + count);
      count += met.count();
      block = hn::Add(block, hn::Set(uints, hn::Lanes(floats)));
    }
  }
  return count;
}

// The first position of a block, or of one far enough after it to prefetch.
HWY_INLINE size_t StartOf(std::span<const uint32_t> blocks, size_t index) {
  return (blocks[index] >> kCutBits) * BlockBounds::kSize;
}
HWY_INLINE size_t StartAhead(std::span<const uint32_t> blocks, size_t index) {
  constexpr size_t kBlocksAhead = 24;
  return StartOf(blocks, std::min(index + kBlocksAhead, blocks.size() - 1));
}

// Writes the points of `blocks` that are in the box on the first D axes of `from`. `valid` has a
// bit for each point that a block holds.
template <size_t D>
HWY_INLINE size_t ScanBlocksOn(const PointColumns from, std::span<const uint32_t> blocks,
                               const Box<D>& box, uint32_t valid, uint64_t* keys) {
  constexpr size_t kSize = BlockBounds::kSize;
  const Points<D> low(box.low);
  const Points<D> high(box.high);
  size_t count = 0;
  for (size_t block = 0; block < blocks.size(); ++block) {
    const size_t ahead = StartAhead(blocks, block);
    __builtin_prefetch(from.keys + ahead);
    for (size_t axis = 0; axis < D; ++axis) __builtin_prefetch(from.axes[axis] + ahead);
    const size_t first = StartOf(blocks, block);
#pragma GCC unroll 8
    for (size_t i = 0; i < kSize; i += kStep) {
      const Compressor<Doubles> inside(LanesBetween(low, Points<D>(from, first + i), high) &
                                       valid >> i);
      inside.Store(hn::LoadU(Keys(), from.keys + first + i), keys + count);
      count += inside.count();
    }
  }
  return count;
}

// The blocks whose cuts are a set bit of `kinds`.
std::span<const uint32_t> BlocksCutAs(uint32_t kinds, std::span<const uint32_t> blocks,
                                      uint32_t* chosen) {
  using Uints = hn::CappedTag<uint32_t, 8>;
  const Uints uints;
  size_t count = 0;
  for (size_t i = 0; i < blocks.size(); i += hn::Lanes(uints)) {
    const auto some = hn::LoadU(uints, &blocks[i]);
    const auto kind = hn::Set(uints, 1) << hn::And(some, hn::Set(uints, kAllCuts));
    const Compressor<Uints> taken(BitsOf(uints, hn::TestBit(hn::Set(uints, kinds), kind)) &
                                  FirstBits(blocks.size() - i));
    taken.Store(some, chosen + count);
    count += taken.count();
  }
  return {chosen, count};
}

// Most blocks of a larger box are cut on one axis or none, and their other columns stay unread.
template <size_t D>
size_t ScanBlocksByCuts(const PointColumns& from, std::span<const uint32_t> blocks,
                        const Box<D>& box, uint64_t* keys) {
  constexpr size_t kSize = BlockBounds::kSize;
  uint32_t chosen[BoxList<D>::kCapacity * BlockBounds::kPerLeaf + kMaxLanes];
  size_t count = 0;
  uint32_t done = 1;
  const std::span<const uint32_t> inside = BlocksCutAs(done, blocks, chosen);
  for (size_t block = 0; block < inside.size(); ++block, count += kSize) {
    __builtin_prefetch(from.keys + StartAhead(inside, block));
    for (size_t i = 0; i < kSize; i += kStep) {
      hn::StoreU(hn::LoadU(Keys(), from.keys + StartOf(inside, block) + i), Keys(),
                 keys + count + i);
    }
  }
  for (size_t axis = 0; axis < D; ++axis) {
    const uint32_t kind = 1U << (1U << axis);
    count += ScanBlocksOn<1>({.axes = {from.axes[axis]}, .keys = from.keys},
                             BlocksCutAs(kind, blocks, chosen), {{box.low[axis]}, {box.high[axis]}},
                             UINT32_MAX, keys + count);
    done |= kind;
  }
  return count +
         ScanBlocksOn(from, BlocksCutAs(~done, blocks, chosen), box, UINT32_MAX, keys + count);
}

template <size_t D>
size_t ScanBlocks(const Tree& tree, std::span<const uint32_t> blocks, const Box<D>& box,
                  uint64_t* keys) {
  // Fewer do not repay sorting them by their cuts.
  constexpr size_t kManyBlocks = 256;
  if (blocks.empty()) return 0;
  const PointColumns from = PointColumns::Of(tree);
  const auto most = blocks.first(blocks.size() - 1);
  const size_t count = most.size() < kManyBlocks ? ScanBlocksOn(from, most, box, UINT32_MAX, keys)
                                                 : ScanBlocksByCuts(from, most, box, keys);
  // The tree's last block runs into the padding.
  const size_t left = tree.size() - StartOf(blocks, most.size());
  return count + ScanBlocksOn(from, blocks.last(1), box, FirstBits(left), keys + count);
}

template <size_t D>
void CopyInside(const PointColumns& points, Range range, const Box<D>& box, PointList& out) {
  const PointColumns from = points;
  double* const coordinates = out.coordinates.data();
  uint64_t* const keys = out.keys.data();
  const size_t stride = out.stride;
  const Points<D> low(box.low);
  const Points<D> high(box.high);
  size_t count = out.size;
  ForEachVector(range, [&](size_t i, uint32_t chosen) HWY_ATTR {
    const Points<D> point(from, i);
    const Compressor<Doubles> inside(chosen & LanesBetween(low, point, high));
    for (size_t axis = 0; axis < D; ++axis) {
      inside.Store(point.axes[axis], coordinates + axis * stride + count);
    }
    inside.Store(hn::LoadU(Keys(), from.keys + i), keys + count);
    count += inside.count();
  });
  out.size = static_cast<uint32_t>(count);
}

template <size_t D>
void SquareDistances(const PointColumns& points, Range range, const Point<D>& center,
                     double* squares) {
  const PointColumns from = points;
  const Points<D> centers(center);
  for (size_t i = 0; i < range.size(); i += kStep) {
    hn::StoreU(SquaredDistances(Points<D>(from, range.begin + i), centers), Doubles(), squares + i);
  }
}

void TakeRoots(std::span<double> values) {
  for (size_t i = 0; i < values.size(); i += kStep) {
    hn::StoreU(hn::Sqrt(hn::LoadU(Doubles(), &values[i])), Doubles(), &values[i]);
  }
}

template <size_t D>
constexpr ScanKernels<D> kScanKernels = {.scan_ball = ScanBall<D>,
                                         .scan_box = ScanBox<D>,
                                         .find_meeting = FindMeeting<D>,
                                         .find_blocks = FindBlocks<D>,
                                         .scan_blocks = ScanBlocks<D>,
                                         .copy_inside = CopyInside<D>,
                                         .square_distances = SquareDistances<D>,
                                         .take_roots = TakeRoots};

const ScanKernels<2>* ScanKernelsIn2() { return &kScanKernels<2>; }
const ScanKernels<3>* ScanKernelsIn3() { return &kScanKernels<3>; }

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(ScanKernelsIn2);
HWY_EXPORT(ScanKernelsIn3);

template <>
const ScanKernels<2>& ScanKernelsFor() {
  return *HWY_DYNAMIC_DISPATCH(ScanKernelsIn2)();
}

template <>
const ScanKernels<3>& ScanKernelsFor() {
  return *HWY_DYNAMIC_DISPATCH(ScanKernelsIn3)();
}

}  // namespace dunlin::internal
#endif
