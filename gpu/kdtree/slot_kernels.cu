#include "gpu/kdtree/kd_query.cuh"
#include "gpu/kdtree/slot_kernels.h"

namespace dunlin::internal::gpu {
namespace {

__global__ void AdmitQueriesKernel(KdView tree, QuerySlots slots, SlotSpan selected,
                                   NewQueries queries) {
  const uint32_t index = ThreadIndex();
  if (index >= selected.count) return;
  const uint32_t slot = selected[index];
  float squared_norm = 0;
  for (size_t axis = 0; axis < static_cast<size_t>(tree.objects.dimensions); ++axis) {
    const double at = queries.centers[axis * selected.count + index];
    const float float32 = tree.frame->Round(at, axis);
    slots.centers[axis * slots.capacity + slot] = at;
    slots.float32_centers[axis * slots.capacity + slot] = float32;
    squared_norm = fmaf(float32, float32, squared_norm);
  }
  slots.errors[slot] = Float32Frame::ErrorAt(squared_norm);
  slots.rows[slot] = queries.first_row + index;
  slots.self_positions[slot] = queries.self_positions[index];
  slots.limits[slot] = queries.limit;
  slots.counts[slot] = 0;
  slots.work[slot] = {};
}

__global__ void StartWalksKernel(KdView tree, QuerySlots slots, SlotSpan selected,
                                 SlotList walking) {
  if (ThreadIndex() >= selected.count) return;
  const uint32_t slot = selected[ThreadIndex()];
  KdQuery(tree, slots, slot).StartWalk();
  Append(walking, slot);
}

__global__ void WriteRowsKernel(KdView tree, QuerySlots slots, SlotSpan selected,
                                RowHeader* headers, uint32_t* positions) {
  if (ThreadIndex() >= selected.count) return;
  const uint32_t slot = selected[ThreadIndex()];
  headers[ThreadIndex()] = {slots.rows[slot], slots.counts[slot], slots.work[slot]};
  if (slots.counts[slot] > slots.k) return;
  KdQuery(tree, slots, slot).WriteSorted(positions + size_t{ThreadIndex()} * slots.k);
}

}  // namespace

void AdmitQueries(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
                  NewQueries queries) {
  Launch(launcher, selected.count, AdmitQueriesKernel, tree, slots, selected, queries);
}

void StartWalks(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
                SlotList walking) {
  Launch(launcher, selected.count, StartWalksKernel, tree, slots, selected, walking);
}

void WriteRows(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
               RowHeader* headers, uint32_t* positions) {
  Launch(launcher, selected.count, WriteRowsKernel, tree, slots, selected, headers, positions);
}

}  // namespace dunlin::internal::gpu
