// The kernels that load queries into slots and write their results, for all searches of a KdIndex.
#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

// A read-only set of slots: the first `count` entries of `slots` or, if `slots` is null, the slots
// [0, count).
struct SlotSpan {
  __device__ uint32_t operator[](uint32_t index) const {
    return slots == nullptr ? index : slots[index];
  }

  const uint32_t* slots;
  uint32_t count;
};

// Consecutive queries of a batch, uploaded for AdmitQueries.
struct NewQueries {
  // One column of coordinates for each axis.
  const double* centers;
  const uint32_t* self_positions;
  uint32_t first_row;
  double limit;
};

// Loads query i into slot selected[i], with an empty heap.
void AdmitQueries(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
                  NewQueries queries);

// Finds each query's first leaf, and appends its slot to `walking`.
void StartWalks(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
                SlotList walking);

struct RowHeader {
  // The query's index in the batch.
  uint32_t row;
  uint32_t count;
  SearchCounts work;
};

// For each slot, writes a header and up to k positions, nearest first.
void WriteRows(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
               RowHeader* headers, uint32_t* positions);

}  // namespace dunlin::internal::gpu
