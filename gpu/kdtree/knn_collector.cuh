#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/kdtree/kd_query.cuh"
#include "gpu/kdtree/kd_types.h"

namespace dunlin::internal::gpu {

// A query that is being shown points. float32 turns away those that are surely too far, and double
// precision decides on the rest, so it never has more than k candidates and no tie is too large.
class KnnCollector : public SlotQuery {
 public:
  __device__ KnnCollector(const KdView& tree, const Slots& slots, uint32_t slot)
      : SlotQuery(tree, slots, slot), self_(slots.selves[slot]) {
    DUNLIN_UNROLL
    for (int axis = 0; axis < static_cast<int>(kMaxAxes); ++axis) {
      center_[axis] = axis < tree.objects.dimensions ? slots.float32_centers[Place(axis)] : 0;
    }
    Refresh();
  }

  // Shows it the positions from `begin` to `end`, whose rough points start at `points`.
  __device__ void Scan(const Quad* points, uint32_t begin, uint32_t end) {
    for (uint32_t position = begin; position < end; ++position, points += quads()) {
      if (!MayTake(points, position)) continue;
      Offer({ExactSquareTo(position), position});
      Refresh();
    }
    examined_ += end - begin;
  }

  // The same by Size neighboring lanes of a warp, each with a KnnCollector of this one slot. Item i
  // is at `position_of(i)`.
  template <uint32_t Size, typename PositionOf>
  __device__ void ScanAsTeam(uint32_t begin, uint32_t end, PositionOf position_of) {
    const uint32_t team = TeamMask<Size>();
    for (uint32_t first = begin; first < end; first += Size) {
      const uint32_t item = first + threadIdx.x % Size;
      const uint32_t position = item < end ? position_of(item) : 0;
      const bool takes = item < end && MayTake(Float32PointAt(position), position);
      examined_ += item < end ? 1 : 0;
      uint32_t takers = __ballot_sync(team, takes ? 1 : 0);
      if (takers == 0) continue;
      const double square = takes ? ExactSquareTo(position) : 0;
      for (; takers != 0; takers &= takers - 1) {
        if (static_cast<int>(threadIdx.x % kWarpSize) == __ffs(static_cast<int>(takers)) - 1) {
          Offer({square, position});
        }
        __syncwarp(team);
      }
      Refresh();
      __syncwarp(team);
    }
  }

  __device__ const Quad* Float32PointAt(uint32_t position) const {
    return tree().float32 + size_t{position} * quads();
  }

  // Adds this thread's work to the totals.
  __device__ void Report(uint32_t leaves_visited) const {
    SearchTotals& totals = *slots().totals;
    atomicAdd(&totals.leaves_visited, leaves_visited);
    atomicAdd(&totals.objects_examined, examined_);
    atomicAdd(&totals.float_distances, examined_);
    atomicAdd(&totals.double_distances, measured_);
  }

 private:
  __device__ int quads() const { return QuadsFor(tree().objects.dimensions); }

  __device__ void Refresh() {
    threshold_ = tree().frame->Threshold(WorstSquare(), slots().errors[slot()]);
  }

  __device__ bool MayTake(const Quad* point, uint32_t position) const {
    float sum = 0;
    // Unrolled, so that the center stays in registers.
    DUNLIN_UNROLL
    for (int quad = 0; quad < QuadsFor(kMaxAxes); ++quad) {
      if (quad == quads()) break;
      const Quad some = point[quad];
      DUNLIN_UNROLL
      for (int i = 0; i < 4; ++i) {
        const float difference = some.axes[i] - center_[4 * quad + i];
        sum += difference * difference;
      }
    }
    return sum <= threshold_ && position != self_;
  }

  // SquaredDistance, bit for bit: these intrinsics are never fused.
  __device__ double ExactSquareTo(uint32_t position) {
    ++measured_;
    double sum = 0;
    for (int axis = 0; axis < tree().objects.dimensions; ++axis) {
      const double difference = tree().objects.at(axis, position) - Center(axis);
      sum = __dadd_rn(sum, __dmul_rn(difference, difference));
    }
    return sum;
  }

  float center_[kMaxAxes];
  float threshold_ = 0;
  uint32_t self_;
  uint32_t examined_ = 0;
  uint32_t measured_ = 0;
};

}  // namespace dunlin::internal::gpu
