#pragma once

#include <cuda_runtime.h>

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {

__device__ inline void Append(const SlotList& list, uint32_t slot) {
  list.slots[atomicAdd(list.size, 1U)] = slot;
}

// A thread's view of the query in one slot: its max-heap of the nearest objects so far, and its
// traversal of the tree. All distances here are exact doubles.
class KdQuery {
 public:
  struct HeapEntry {
    double square;
    uint32_t position;
  };

  // A (squared distance, key) pair, ordered as neighbors are. A subtree's Bound is a lower bound on
  // the pairs of all its points.
  struct Bound {
    __device__ bool operator<(const Bound& other) const {
      return square != other.square ? square < other.square : key < other.key;
    }

    double square;
    uint64_t key;
  };

  __device__ KdQuery(const KdView& tree, const QuerySlots& slots, uint32_t slot)
      : tree_(tree), slots_(slots), slot_(slot) {}

  __device__ double Center(int axis) const { return slots_.centers[OffsetOf(axis)]; }
  __device__ bool IsFull() const { return slots_.counts[slot_] == slots_.k; }
  __device__ double WorstSquare() const { return IsFull() ? At(0).square : slots_.limits[slot_]; }

  // Adds `entry` to the heap if it is within the limit and among the k nearest so far.
  __device__ void Offer(HeapEntry entry) const {
    if (IsFull()) {
      if (Precedes(entry, At(0))) SiftDown(entry, slots_.k);
      return;
    }
    if (entry.square > slots_.limits[slot_]) return;
    uint32_t rank = slots_.counts[slot_]++;
    for (; rank > 0 && Precedes(At((rank - 1) / 2), entry); rank = (rank - 1) / 2) {
      Put(rank, At((rank - 1) / 2));
    }
    Put(rank, entry);
  }

  // Writes the heap's positions to `row`, nearest first, and destroys the heap.
  __device__ void WriteSorted(uint32_t* row) const {
    for (uint32_t count = slots_.counts[slot_]; count-- > 0;) {
      row[count] = At(0).position;
      SiftDown(At(count), count);
    }
  }

  // The box test: a lower bound from the node's bounding box and lowest key. Rounding is monotonic,
  // so the bound never exceeds the computed squared distance of a point in the box.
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

  // The upper bound for pruning: a point or a subtree that sorts after it cannot be in the answer.
  __device__ Bound Worst() const {
    return {.square = WorstSquare(),
            .key = IsFull() ? tree_.objects.keys[At(0).position] : UINT64_MAX};
  }

  // Descends to the first leaf, always into the nearer child.
  __device__ void StartWalk() const { Walk(1, 0, /*may_enter=*/true, {INFINITY, UINT64_MAX}); }

  // Moves to the next leaf that could hold a neighbor. Returns false if there is none.
  __device__ bool Advance() const {
    return Walk(tree_.leaf_count() + slots_.leaves[slot_], slots_.stacks[slot_],
                /*may_enter=*/false, Worst());
  }

 protected:
  __device__ const KdView& tree() const { return tree_; }
  __device__ const QuerySlots& slots() const { return slots_; }
  __device__ uint32_t slot() const { return slot_; }
  // The offset of this slot's value number `index` in an array of QuerySlots.
  __device__ size_t OffsetOf(uint32_t index) const {
    return size_t{index} * slots_.capacity + slot_;
  }

 private:
  __device__ HeapEntry At(uint32_t rank) const {
    return {.square = slots_.squares[OffsetOf(rank)], .position = slots_.positions[OffsetOf(rank)]};
  }
  __device__ void Put(uint32_t rank, HeapEntry entry) const {
    slots_.squares[OffsetOf(rank)] = entry.square;
    slots_.positions[OffsetOf(rank)] = entry.position;
  }
  __device__ bool Precedes(HeapEntry a, HeapEntry b) const {
    if (a.square != b.square) return a.square < b.square;
    return tree_.objects.keys[a.position] < tree_.objects.keys[b.position];
  }

  // Replaces the top of a heap of `count` entries with `entry`, and restores the heap order.
  __device__ void SiftDown(HeapEntry entry, uint32_t count) const {
    uint32_t rank = 0;
    for (uint32_t child = 1; child < count; child = 2 * rank + 1) {
      if (child + 1 < count && Precedes(At(child), At(child + 1))) ++child;
      if (!Precedes(entry, At(child))) break;
      Put(rank, At(child));
      rank = child;
    }
    Put(rank, entry);
  }

  // Continues a depth-first traversal from `node`: downward if `may_enter`, and otherwise by
  // popping the stack. Stores the next leaf and the stack in the slot, or returns false if no leaf
  // is left.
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
  const QuerySlots& slots_;
  uint32_t slot_;
};

}  // namespace dunlin::internal::gpu
