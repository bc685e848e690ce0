#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_search.h"
#include "gpu/kdtree/slot_kernels.h"
#include "gpu/runtime/staged_stream.h"

namespace dunlin::internal::gpu {

// The memory of a SlotList. Its size is kept elsewhere, with what else the host reads.
using SlotNumbers = DeviceArray<uint32_t>;

// A fixed number of slots on the device, through which the queries of a batch pass in order.
class SlotPool {
 public:
  // As many as fit in the device's search_bytes, and no more than the batch has queries.
  static uint32_t CapacityFor(const KdBatch& batch);

  // Declare it before the stream that it is used with.
  SlotPool(const KdBatch& batch, uint32_t capacity);

  const KdView& tree() const { return tree_; }
  const Slots& slots() const { return slots_; }
  // How many queries have been given a slot, and how many have not.
  size_t admitted() const { return admitted_; }
  size_t waiting() const { return batch_.rows.queries.size() - admitted_; }

  // Gives as many of `free` to the next queries as there are, and returns those.
  SomeSlots Admit(StagedStream& stream, SomeSlots free, double limit);
  // Copies the answers of these slots to the batch's rows.
  void Collect(StagedStream& stream, SomeSlots finished);
  // Adds what the kernels counted to the batch's work.
  void Finish(StagedStream& stream) const;

 private:
  const KdBatch& batch_;
  const KdView tree_;
  size_t admitted_ = 0;
  // The arrays of slots_, one after another.
  const DeviceArray<double> doubles_;
  const DeviceArray<float> floats_;
  const DeviceArray<uint32_t> words_;
  const DeviceArray<SearchTotals> totals_{1};
  Slots slots_{};
  const DeviceArray<double> arriving_centers_;
  const DeviceArray<uint32_t> arriving_selves_;
  const DeviceArray<uint32_t> results_;
  Buffer<double> staged_centers_;
  Buffer<uint32_t> staged_words_;
};

}  // namespace dunlin::internal::gpu
