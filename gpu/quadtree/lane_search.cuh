// One query's search, by one thread. It finds the k smallest sort keys in float32, and then asks
// double precision about the few objects whose order float32 leaves in doubt.
//
// A sort key is the bits of a float32 squared distance, whose lowest ones are replaced by the
// object's index among those that the query has taken in.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/best_keys.cuh"
#include "gpu/quadtree/float32_distance.cuh"
#include "gpu/quadtree/search_kernel.h"
#include "gpu/quadtree/tile_walk.cuh"

namespace dunlin::internal::gpu {

// Equals the CPU's SquaredDistance bit for bit, because these intrinsics are never fused.
template <int D>
__device__ double ExactSquare(const Columns& objects, uint32_t position, const ExactPoint& center) {
  double sum = 0;
  DUNLIN_UNROLL
  for (int axis = 0; axis < D; ++axis) {
    const double difference = __dadd_rn(objects.at(axis, position), -center.axes[axis]);
    const double square = __dmul_rn(difference, difference);
    sum = axis == 0 ? square : __dadd_rn(sum, square);
  }
  return sum;
}

template <int D>
class LaneSearch {
 public:
  // `tiles` has room for limits.max_tiles words. `self` is the position to exclude.
  __device__ LaneSearch(const LinkedTreeView& tree, const SearchLimits& limits,
                        const ExactPoint& center, uint32_t self, LaneWords tiles)
      : tree_(tree),
        limits_(limits),
        center_(center),
        query_(center, tree.origin),
        self_(self),
        tiles_(tiles),
        index_mask_(limits.max_tiles * kTileSize - 1),
        root_(sqrtf(limits.squared_limit)),
        error_(query_.error()) {}

  __device__ const SearchCounts& work() const { return work_; }

  // Gives `best` the keys of every tile that could hold a neighbor. Returns false if there are too
  // many. All lanes of the warp must call this.
  template <typename BestKeys>
  __device__ bool Walk(BestKeys& best) {
    TileWalk<D> walk(tree_, query_, limits_.k);
    bool fits = true;
    for (uint32_t round = 0; round < kRoundsPerTile * limits_.max_tiles; ++round) {
      const uint32_t tile = fits ? walk.Next(WithError(root_, error_)) : kNoNode;
      // The lanes meet here, so that they run the sorting networks together.
      const bool is_busy = tile != kNoNode || (fits && !walk.is_done());
      if (__ballot_sync(GroupMask<kWarpSize>(), is_busy ? 1 : 0) == 0) break;
      if (tile != kNoNode) fits = Visit(tile, best);
    }
    return fits && walk.is_done();
  }

  // Replaces the k sorted keys in `row` by the positions of the neighbors, in their exact order,
  // and returns how many there are. `next` is the smallest key that is not in the row.
  __device__ uint32_t Settle(LaneWords row, uint32_t next) {
    const uint32_t last_key = row[limits_.k - 1];
    const uint32_t bound = KeyBound(error_);
    // With it, a float32 squared distance s is widened by at least as much as WithError would.
    const float slack = 5 * error_ * (root_ + 3 * error_);
    uint32_t count = 0;
    float reach = -1;
    for (uint32_t first = 0; first < limits_.k; first += 32) {
      // A bit for each entry that may belong before the previous one.
      uint32_t in_doubt = 0;
      DUNLIN_UNROLL_BY(8)
      for (uint32_t i = 0; i < min(limits_.k - first, 32U); ++i) {
        const uint32_t key = row[first + i];
        const bool is_neighbor = key <= bound;
        row[first + i] = is_neighbor ? PositionOf(key) : 0;
        count += is_neighbor ? 1 : 0;
        in_doubt |= is_neighbor && __uint_as_float(key & ~index_mask_) <= reach ? 1U << i : 0;
        reach = fmaf(__uint_as_float(key | index_mask_), 1 + 0x1p-17F, slack);
      }
      for (; in_doubt != 0; in_doubt &= in_doubt - 1) {
        const uint32_t rank = first + __ffs(static_cast<int>(in_doubt)) - 1;
        InsertExactly(row, rank, row[rank]);
      }
    }
    if (next <= bound) TakeBackDropped(row, last_key, bound);
    return count;
  }

 private:
  // Bounds the walk of a query that finds many tiles within reach, but nothing in them.
  static constexpr uint32_t kRoundsPerTile = 8;

  // No neighbor has a greater key.
  __device__ uint32_t KeyBound(float error) const {
    return __float_as_uint(WithError(root_, error)) | index_mask_;
  }

  __device__ uint32_t PositionOf(uint32_t key) const {
    return tree_.nodes[tiles_[(key & index_mask_) / kTileSize]].begin + key % kTileSize;
  }

  // Computes the keys of `tile` as the query's `turn`-th, and returns their error term.
  __device__ float KeysOf(uint32_t tile, uint32_t turn, TileKeys& keys) const {
    const LinkedNode node = tree_.nodes[tile];
    const TileOffset<D> offset = query_.OffsetFrom(node);
    float squares[kTileSize];
    offset.SquaresTo(tree_.tiles + size_t{tile - tree_.first_tile} * D, squares);
    DUNLIN_UNROLL
    for (uint32_t i = 0; i < kTileSize; ++i) {
      keys[i] = (__float_as_uint(squares[i]) & ~index_mask_) + turn * kTileSize + i;
    }
    if (self_ - node.begin < kTileSize) {
      DUNLIN_UNROLL
      for (uint32_t i = 0; i < kTileSize; ++i) keys[i] = i == self_ - node.begin ? kNoKey : keys[i];
    }
    return offset.error;
  }

  // Returns false if there is no room for the tile.
  template <typename BestKeys>
  __device__ bool Visit(uint32_t tile, BestKeys& best) {
    TileKeys keys;
    const float error = fmaxf(error_, KeysOf(tile, taken_ & (limits_.max_tiles - 1), keys));
    ++work_.leaves_visited;
    work_.objects_examined += kTileSize;
    if (Smallest(keys) > KeyBound(error)) return true;
    if (taken_ == limits_.max_tiles) return false;
    tiles_[taken_++] = tile;
    best.Merge(keys);
    error_ = error;
    root_ = sqrtf(
        __uint_as_float(min(best.kth() | index_mask_, __float_as_uint(limits_.squared_limit))));
    return true;
  }

  // Puts `position` where it belongs among the `length` sorted entries of `row`, and moves the
  // later ones up. What would go past the k-th place is dropped.
  __device__ void InsertExactly(LaneWords row, uint32_t length, uint32_t position) {
    const Columns& objects = tree_.objects;
    const double square = ExactSquare<D>(objects, position, center_);
    ++work_.double_distances;
    for (; length > 0; --length) {
      const uint32_t other = row[length - 1];
      const double other_square = ExactSquare<D>(objects, other, center_);
      ++work_.double_distances;
      if (other_square < square ||
          (other_square == square && objects.keys[other] < objects.keys[position])) {
        break;
      }
      if (length < limits_.k) row[length] = other;
    }
    if (length < limits_.k) row[length] = position;
  }

  // Gives a second chance to the objects that missed the full `row` by too little to be sure.
  __device__ void TakeBackDropped(LaneWords row, uint32_t last_key, uint32_t bound) {
    for (uint32_t turn = 0; turn < taken_; ++turn) {
      const uint32_t tile = tiles_[turn];
      TileKeys keys;
      KeysOf(tile, turn, keys);
      uint32_t near = 0;
      DUNLIN_UNROLL
      for (uint32_t i = 0; i < kTileSize; ++i) {
        near |= keys[i] > last_key && keys[i] <= bound ? 1U << i : 0;
      }
      for (; near != 0; near &= near - 1) {
        InsertExactly(row, limits_.k, tree_.nodes[tile].begin + __ffs(static_cast<int>(near)) - 1);
      }
    }
  }

  const LinkedTreeView& tree_;
  const SearchLimits& limits_;
  const ExactPoint center_;
  const Float32Query<D> query_;
  const uint32_t self_;
  // The nodes of the tiles taken in, in order.
  const LaneWords tiles_;
  uint32_t taken_ = 0;
  const uint32_t index_mask_;
  // The square root of the k-th smallest float32 squared distance, or of the limit if that is less.
  float root_;
  // The greatest error term of the tiles taken in.
  float error_;
  SearchCounts work_{};
};

}  // namespace dunlin::internal::gpu
