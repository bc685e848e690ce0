#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/kdtree/kd_query.cuh"
#include "gpu/kdtree/kd_types.h"

namespace dunlin::internal::gpu {

// Scans points for one query. A float32 test rejects the points that are certainly too far, and
// double precision decides on the rest. The heap therefore never holds more than k candidates,
// however many points tie.
class KnnCollector : public KdQuery {
 public:
  __device__ KnnCollector(const KdView& tree, const QuerySlots& slots, uint32_t slot)
      : KdQuery(tree, slots, slot), self_(slots.self_positions[slot]) {
    DUNLIN_UNROLL
    for (int axis = 0; axis < static_cast<int>(kMaxAxes); ++axis) {
      center_[axis] = axis < tree.objects.dimensions ? slots.float32_centers[OffsetOf(axis)] : 0;
    }
    UpdateThreshold();
  }

  // Scans the positions [begin, end), whose float32 coordinates start at `points`.
  __device__ void Scan(const Float4* points, uint32_t begin, uint32_t end) {
    for (uint32_t position = begin; position < end; ++position, points += vectors()) {
      if (!PassesFilter(points, position)) continue;
      Offer({ExactSquareTo(position), position});
      UpdateThreshold();
    }
    examined_ += end - begin;
  }

  // Scans the items [begin, end) with a group of Size adjacent lanes, each of which has its own
  // KnnCollector for the same slot. Item i is the point at `position_of(i)`. The lanes update the
  // heap one at a time.
  template <uint32_t Size, typename PositionOf>
  __device__ void ScanAsGroup(uint32_t begin, uint32_t end, PositionOf position_of) {
    const uint32_t group_mask = GroupMask<Size>();
    for (uint32_t first = begin; first < end; first += Size) {
      const uint32_t item = first + threadIdx.x % Size;
      const uint32_t position = item < end ? position_of(item) : 0;
      const bool passes = item < end && PassesFilter(Float32PointAt(position), position);
      examined_ += item < end ? 1 : 0;
      uint32_t accepted = __ballot_sync(group_mask, passes ? 1 : 0);
      if (accepted == 0) continue;
      const double square = passes ? ExactSquareTo(position) : 0;
      for (; accepted != 0; accepted &= accepted - 1) {
        if (static_cast<int>(threadIdx.x % kWarpSize) == __ffs(static_cast<int>(accepted)) - 1) {
          Offer({square, position});
        }
        __syncwarp(group_mask);
      }
      UpdateThreshold();
      __syncwarp(group_mask);
    }
  }

  __device__ const Float4* Float32PointAt(uint32_t position) const {
    return tree().float32 + size_t{position} * vectors();
  }

  // Adds the work of a group of Size adjacent lanes, which must all call this, to their slot's.
  template <uint32_t Size = 1>
  __device__ void CountWork(uint32_t slot, uint32_t leaves_visited) const {
    const SearchCounts sum = GroupSum<Size>({leaves_visited, examined_, exact_distances_});
    if (threadIdx.x % Size != 0) return;
    SearchCounts& work = slots().work[slot];
    work.leaves_visited += sum.leaves_visited;
    work.objects_examined += sum.objects_examined;
    work.double_distances += sum.double_distances;
  }

 private:
  __device__ int vectors() const { return Float4Count(tree().objects.dimensions); }

  __device__ void UpdateThreshold() {
    threshold_ = tree().frame->Threshold(WorstSquare(), slots().errors[slot()]);
  }

  __device__ bool PassesFilter(const Float4* point, uint32_t position) const {
    float sum = 0;
    // Unrolled, so that the center stays in registers.
    DUNLIN_UNROLL
    for (int vec = 0; vec < Float4Count(kMaxAxes); ++vec) {
      if (vec == vectors()) break;
      const Float4 coordinates = point[vec];
      DUNLIN_UNROLL
      for (int i = 0; i < 4; ++i) {
        const float difference = coordinates.axes[i] - center_[4 * vec + i];
        sum = fmaf(difference, difference, sum);
      }
    }
    return sum <= threshold_ && position != self_;
  }

  // Equals the CPU's SquaredDistance bit for bit, because these intrinsics are never fused.
  __device__ double ExactSquareTo(uint32_t position) {
    ++exact_distances_;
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
  uint32_t exact_distances_ = 0;
};

}  // namespace dunlin::internal::gpu
