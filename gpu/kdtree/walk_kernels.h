// The kernels of the two searches that walk the k-d tree: sorted_walk.cc and buffered_walk.cc.
#pragma once

#include <cstdint>

#include "gpu/kdtree/slot_kernels.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// Pairs each slot's next leaf with the slot.
void KeyByLeaf(Launcher launcher, const QuerySlots& slots, SlotSpan selected, Pairs visits);

// Takes each query through up to `max_leaves` leaves, and appends the slots of unfinished queries
// to `walking`.
void WalkLeaves(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
                uint32_t max_leaves, SlotList walking);

// The most queries that one thread block takes from a leaf's buffer.
inline constexpr uint32_t kQueriesPerDrain = 128;

// One thread block's work: `count` entries of the buffer of `leaf`, starting at entry `first`.
struct DrainTask {
  uint32_t leaf;
  uint32_t first;
  uint32_t count;
};

// A buffer for each leaf, of the slots whose queries are waiting to visit that leaf.
struct LeafBuffers {
  // The length of each buffer. A multiple of kQueriesPerDrain.
  uint32_t capacity;
  uint32_t* slots;
  // The number of entries in each buffer. It keeps counting past `capacity` when slots find no
  // room.
  uint32_t* sizes;
  DrainTask* drains;
  uint32_t* drain_count;
};

// Puts the slots of `ready`, whose size is at most `max_ready`, into their leaves' buffers. Slots
// that find no room are appended to `next`.
void EnterBuffers(Launcher launcher, const QuerySlots& slots, SlotList ready, uint32_t max_ready,
                  const LeafBuffers& buffers, SlotList next);

// Turns each buffer that holds at least `min_fill` slots into DrainTasks, and marks it empty.
// `drain_count` must be zeroed first.
void ChooseBuffers(Launcher launcher, const KdView& tree, const LeafBuffers& buffers,
                   uint32_t min_fill);

// Runs the first `drains` DrainTasks. Each query scans its leaf, and its slot is appended to `next`
// if it has another leaf to visit, or else to `finished`.
void DrainBuffers(Launcher launcher, const KdView& tree, const QuerySlots& slots,
                  const LeafBuffers& buffers, uint32_t drains, SlotList next, SlotList finished);

// Appends the slots that still have a leaf to visit.
void ListUnfinished(Launcher launcher, const QuerySlots& slots, SlotList unfinished);

// Finishes each query by brute force: a warp goes through all leaves in order, and skips only those
// that fail the box test.
void SweepLeaves(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected);

}  // namespace dunlin::internal::gpu
