#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/quadtree/float32_distance.cuh"
#include "gpu/quadtree/linked_tree.h"

namespace dunlin::internal::gpu {

// One query's order of visits, after Lettich, Orlando and Silvestri: its own leaf, and then the
// next leaf that could hold a neighbor, to the left and to the right in turn. The own leaf is read
// outward from the tile nearest to the query, and every other leaf from its near end.
template <int D>
class TileWalk {
 public:
  __device__ TileWalk(const LinkedTreeView& tree, const Float32Query<D>& query, uint32_t k)
      : nodes_(tree.nodes), query_(query), k_(k) {
    while (ahead_ < tree.first_tile) ahead_ = NearestChild(nodes_[ahead_]);
    behind_ = nodes_[ahead_].links[kRight].skip;
  }

  __device__ bool is_done() const { return ahead_ == kNoNode; }

  // Returns the next tile whose box is within the squared distance `threshold`. Returns kNoNode if
  // there is none, or none within a few steps: the other lanes of the warp are waiting.
  __device__ uint32_t Next(float threshold) {
    uint32_t found = kNoNode;
    DUNLIN_UNROLL_BY(1)
    for (int step = 0; step < kMaxSteps && ahead_ != kNoNode && found == kNoNode; ++step) {
      const LinkedNode node = nodes_[ahead_];
      const Links links = goes_right_ ? node.links[kRight] : node.links[kLeft];
      // It takes k + 1 duplicates to be sure, since one may be the query's own, excluded object.
      const bool passes = query_.SquareTo(node) <= threshold && node.duplicates_before <= k_;
      const bool is_tile = links.enter >= kLastTile;
      if (passes && is_tile) found = ahead_;
      ahead_ = passes && !is_tile ? links.enter : links.skip;
      if (ahead_ == kNoNode || (links.enter == kLastTile && behind_ != kNoNode)) Turn();
    }
    return found;
  }

 private:
  // In simulation, 5 to 8 take an eighth fewer instructions than no limit does.
  static constexpr int kMaxSteps = 6;

  __device__ uint32_t NearestChild(const LinkedNode& node) const {
    uint32_t nearest = node.links[kRight].enter;
    const uint32_t last = node.links[kLeft].enter;
    float least = INFINITY;
    for (uint32_t child = nearest; child <= last && least != 0; ++child) {
      const float square = query_.SquareTo(nodes_[child]);
      nearest = square < least ? child : nearest;
      least = fminf(square, least);
    }
    return nearest;
  }

  __device__ void Turn() {
    const uint32_t other = behind_;
    behind_ = ahead_;
    ahead_ = other;
    goes_right_ = !goes_right_;
  }

  const LinkedNode* const nodes_;
  const Float32Query<D>& query_;
  const uint32_t k_;
  bool goes_right_ = false;
  // The next node to test in the current direction, and in the other.
  uint32_t ahead_ = 0;
  uint32_t behind_ = kNoNode;
};

}  // namespace dunlin::internal::gpu
