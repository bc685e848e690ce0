// The scan kernels that answer a box query block by block (see BlockBounds).

// Highway includes this file once per instruction set.
#if defined(DUNLIN_BLOCK_SCANS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_BLOCK_SCANS_INL_H_
#undef DUNLIN_BLOCK_SCANS_INL_H_
#else
#define DUNLIN_BLOCK_SCANS_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>

#include "core/search/scan_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

// FindBlocks encodes a block as its number in the high bits and its "cuts" in the low bits. The
// cuts have a bit for each axis on which a face of the query box may pass through the block.
constexpr int kCutBits = 3;
constexpr uint32_t kAllCuts = (1 << kCutBits) - 1;

template <size_t D>
size_t FindBlocks(const Tree& tree, const BlockBounds& bounds, std::span<const uint64_t> leaves,
                  const Box<D>& box, uint32_t* blocks) {
  constexpr size_t kSize = BlockBounds::kSize;
  using BlockFloats = hn::CappedTag<float, 8>;
  static_assert(BlockBounds::kPerLeaf % hn::MaxLanes(BlockFloats()) == 0);
  const BlockFloats floats;
  const hn::RebindToUnsigned<BlockFloats> uints;
  const Node* const nodes = tree.nodes.data();
  const float* lows[D];
  const float* highs[D];
  hn::Vec<BlockFloats> low[D];
  hn::Vec<BlockFloats> high[D];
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
      hn::Mask<BlockFloats> intersects;
      for (size_t axis = 0; axis < D; ++axis) {
        const auto least = hn::LoadU(floats, lows[axis] + first + i);
        const auto most = hn::LoadU(floats, highs[axis] + first + i);
        const auto on_axis = hn::And(hn::Ge(most, low[axis]), hn::Le(least, high[axis]));
        intersects = axis == 0 ? on_axis : hn::And(intersects, on_axis);
        // Rounding is monotonic, so a strict inequality in float32 also holds in double.
        const auto uncut = hn::And(hn::Gt(least, low[axis]), hn::Lt(most, high[axis]));
        found = hn::Xor(
            found, hn::IfThenElseZero(hn::RebindMask(uints, uncut), hn::Set(uints, 1U << axis)));
      }
      const Compressor<BlockFloats> kept(BitsOf(floats, intersects) & valid >> i);
      kept.Store(found, blocks + count);
      count += kept.count();
      block = hn::Add(block, hn::Set(uints, hn::Lanes(floats)));
    }
  }
  return count;
}

// The first tree position of blocks[index]. StartAhead gives that of a later block, for
// prefetching.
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
    for (size_t axis = 0; axis < D; ++axis) __builtin_prefetch(from.column(axis) + ahead);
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

// Copies to `chosen`, and returns, the blocks for which bit number `cuts` of `kinds` is set.
inline std::span<const uint32_t> BlocksCutAs(uint32_t kinds, std::span<const uint32_t> blocks,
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

// Groups the blocks by their cuts. Most blocks of a large box are cut on one axis or none, so their
// other columns need not be read.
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
    count += ScanBlocksOn<1>({.coordinates = from.column(axis), .keys = from.keys},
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
  // For fewer blocks, grouping them by their cuts costs more than it saves.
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

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
