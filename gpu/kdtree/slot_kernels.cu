#include "gpu/kdtree/kd_query.cuh"
#include "gpu/kdtree/slot_kernels.h"

namespace dunlin::internal::gpu {
namespace {

__global__ void AdmitQueriesKernel(KdView tree, Slots slots, SomeSlots some, Arrivals arrivals) {
  const uint32_t index = ThreadIndex();
  if (index >= some.count) return;
  const uint32_t slot = some[index];
  float squared_norm = 0;
  for (size_t axis = 0; axis < static_cast<size_t>(tree.objects.dimensions); ++axis) {
    const double at = arrivals.centers[axis * some.count + index];
    const float float32 = tree.frame->Round(at, axis);
    slots.centers[axis * slots.capacity + slot] = at;
    slots.float32_centers[axis * slots.capacity + slot] = float32;
    squared_norm += float32 * float32;
  }
  slots.errors[slot] = Float32Frame::ErrorAt(squared_norm);
  slots.rows[slot] = arrivals.first_row + index;
  slots.selves[slot] = arrivals.selves[index];
  slots.limits[slot] = arrivals.limit;
  slots.counts[slot] = 0;
}

__global__ void StartWalksKernel(KdView tree, Slots slots, SomeSlots some, SlotList walking) {
  if (ThreadIndex() >= some.count) return;
  const uint32_t slot = some[ThreadIndex()];
  SlotQuery(tree, slots, slot).StartWalk();
  Append(walking, slot);
}

__global__ void WriteRowsKernel(KdView tree, Slots slots, SomeSlots some, uint32_t* results) {
  if (ThreadIndex() >= some.count) return;
  const uint32_t slot = some[ThreadIndex()];
  uint32_t* const result = results + size_t{ThreadIndex()} * (kResultHeader + slots.k);
  result[0] = slots.rows[slot];
  result[1] = slots.counts[slot];
  if (slots.counts[slot] <= slots.k) SlotQuery(tree, slots, slot).Drain(result + kResultHeader);
}

}  // namespace

void AdmitQueries(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
                  Arrivals arrivals) {
  Launch(launcher, some.count, AdmitQueriesKernel, tree, slots, some, arrivals);
}

void StartWalks(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
                SlotList walking) {
  Launch(launcher, some.count, StartWalksKernel, tree, slots, some, walking);
}

void WriteRows(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
               uint32_t* results) {
  Launch(launcher, some.count, WriteRowsKernel, tree, slots, some, results);
}

}  // namespace dunlin::internal::gpu
