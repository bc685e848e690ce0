#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {

__device__ inline void Append(const SlotList& list, uint32_t slot) {
  list.slots[atomicAdd(list.size, 1U)] = slot;
}

// One slot as a thread sees it: its heap of the nearest so far, and its walk. All of this is exact.
class SlotQuery {
 public:
  struct Found {
    double square;
    uint32_t position;
  };

  // No point of a subtree comes before this.
  struct Bound {
    __device__ bool operator<(const Bound& other) const {
      return square != other.square ? square < other.square : key < other.key;
    }

    double square;
    uint64_t key;
  };

  __device__ SlotQuery(const KdView& tree, const Slots& slots, uint32_t slot)
      : tree_(tree), slots_(slots), slot_(slot) {}

  __device__ double Center(int axis) const { return slots_.centers[Place(axis)]; }
  __device__ bool IsFull() const { return slots_.counts[slot_] == slots_.k; }
  __device__ double WorstSquare() const { return IsFull() ? At(0).square : slots_.limits[slot_]; }

  __device__ void Offer(Found found) const {
    if (IsFull()) {
      if (Precedes(found, At(0))) SiftDown(found, slots_.k);
      return;
    }
    if (found.square > slots_.limits[slot_]) return;
    uint32_t rank = slots_.counts[slot_]++;
    for (; rank > 0 && Precedes(At((rank - 1) / 2), found); rank = (rank - 1) / 2) {
      Put(rank, At((rank - 1) / 2));
    }
    Put(rank, found);
  }

  // Takes the heap apart into `row`, in order.
  __device__ void Drain(uint32_t* row) const {
    for (uint32_t count = slots_.counts[slot_]; count-- > 0;) {
      row[count] = At(0).position;
      SiftDown(At(count), count);
    }
  }

  // The box test. Rounding is monotonic, so this never exceeds the square of a point in the box.
  __device__ Bound BoundOf(uint32_t node) const {
    const int dimensions = tree_.objects.dimensions;
    const double* const corners = tree_.boxes + size_t{2} * (node - 1) * dimensions;
    double sum = 0;
    for (int axis = 0; axis < dimensions; ++axis) {
      const double at = Center(axis);
      const double gap = fmin(fmax(at, corners[axis]), corners[dimensions + axis]) - at;
      sum = __dadd_rn(sum, __dmul_rn(gap, gap));
    }
    return {.square = sum, .key = tree_.min_keys[node - 1]};
  }

  // Only what does not come after this can be in the answer.
  __device__ Bound Worst() const {
    return {.square = WorstSquare(),
            .key = IsFull() ? tree_.objects.keys[At(0).position] : UINT64_MAX};
  }

  // Goes to the leaf that is reached by taking the nearer child throughout.
  __device__ void StartWalk() const { Walk(1, 0, /*may_enter=*/true, {INFINITY, UINT64_MAX}); }

  // Goes to the next leaf that could hold a neighbor, and says if there is one.
  __device__ bool Advance() const {
    return Walk(tree_.leaf_count() + slots_.leaves[slot_], slots_.stacks[slot_],
                /*may_enter=*/false, Worst());
  }

 protected:
  __device__ const KdView& tree() const { return tree_; }
  __device__ const Slots& slots() const { return slots_; }
  __device__ uint32_t slot() const { return slot_; }
  // Of this slot's value with this index.
  __device__ size_t Place(uint32_t index) const { return size_t{index} * slots_.capacity + slot_; }

 private:
  __device__ Found At(uint32_t rank) const {
    return {.square = slots_.squares[Place(rank)], .position = slots_.positions[Place(rank)]};
  }
  __device__ void Put(uint32_t rank, Found found) const {
    slots_.squares[Place(rank)] = found.square;
    slots_.positions[Place(rank)] = found.position;
  }
  __device__ bool Precedes(Found a, Found b) const {
    if (a.square != b.square) return a.square < b.square;
    return tree_.objects.keys[a.position] < tree_.objects.keys[b.position];
  }

  // Puts `found` in place of the top of a heap of `count`.
  __device__ void SiftDown(Found found, uint32_t count) const {
    uint32_t rank = 0;
    for (uint32_t child = 1; child < count; child = 2 * rank + 1) {
      if (child + 1 < count && Precedes(At(child), At(child + 1))) ++child;
      if (!Precedes(found, At(child))) break;
      Put(rank, At(child));
      rank = child;
    }
    Put(rank, found);
  }

  __device__ bool Walk(uint32_t node, uint32_t stack, bool may_enter, Bound worst) const {
    while (!may_enter || node < tree_.leaf_count()) {
      if (may_enter) {
        const Bound left = BoundOf(2 * node);
        const Bound right = BoundOf(2 * node + 1);
        const bool goes_right = right < left;
        node = 2 * node + (goes_right ? 1 : 0);
        stack = stack << 1 | (worst < (goes_right ? left : right) ? 0 : 1);
        may_enter = !(worst < (goes_right ? right : left));
      } else if (stack == 0) {
        slots_.leaves[slot_] = kNoNode;
        return false;
      } else {
        const int levels = __ffs(static_cast<int>(stack)) - 1;
        node = node >> levels ^ 1;
        stack = stack >> levels ^ 1;
        may_enter = !(worst < BoundOf(node));
      }
    }
    slots_.leaves[slot_] = node - tree_.leaf_count();
    slots_.stacks[slot_] = stack;
    return true;
  }

  const KdView& tree_;
  const Slots& slots_;
  uint32_t slot_;
};

}  // namespace dunlin::internal::gpu
