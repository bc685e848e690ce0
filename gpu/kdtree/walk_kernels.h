// The steps of the two searches that walk the k-d tree: sorted_walk.cc and buffered_walk.cc.
#pragma once

#include <cstdint>

#include "gpu/kdtree/slot_kernels.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// Pairs each slot's next leaf with the slot.
void KeyByLeaf(Launcher launcher, const Slots& slots, SomeSlots some, Pairs visits);

// Takes each query through up to `max_leaves` leaves, and appends those that have more to
// `walking`.
void WalkLeaves(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
                uint32_t max_leaves, SlotList walking);

// A block of threads takes this many queries from a buffer.
inline constexpr uint32_t kQueriesPerDrain = 128;

struct Drain {
  uint32_t leaf;
  uint32_t first;
  uint32_t count;
};

// The slots that wait for each leaf.
struct LeafBuffers {
  // Of one. A multiple of kQueriesPerDrain.
  uint32_t capacity;
  uint32_t* slots;
  // By leaf. It goes on past the capacity, to count those that were turned away.
  uint32_t* fills;
  Drain* drains;
  uint32_t* drain_count;
};

// Puts the slots of `ready`, no more than `most`, into their leaves' buffers. Those that find no
// room are appended to `next`.
void EnterBuffers(Launcher launcher, const Slots& slots, SlotList ready, uint32_t most,
                  const LeafBuffers& buffers, SlotList next);

// Empties the buffers that hold at least `min_fill` into drains, whose count must start as 0.
void ChooseBuffers(Launcher launcher, const KdView& tree, const LeafBuffers& buffers,
                   uint32_t min_fill);

// Shows each drain's queries their leaf, and appends each to `next` or to `finished`.
void DrainBuffers(Launcher launcher, const KdView& tree, const Slots& slots,
                  const LeafBuffers& buffers, uint32_t drains, SlotList next, SlotList finished);

// Appends the slots that still have a leaf to visit.
void ListUnfinished(Launcher launcher, const Slots& slots, SlotList unfinished);

// Finishes each query by brute force: a warp goes through all leaves in order, and skips only those
// that fail the box test.
void SweepLeaves(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some);

}  // namespace dunlin::internal::gpu
