#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_search.h"
#include "gpu/kdtree/slot_kernels.h"
#include "gpu/runtime/stream.h"

namespace dunlin::internal::gpu {

// The storage of a SlotList's `slots`. The list's size is stored apart, with the other counters
// that the host downloads.
using SlotArray = DeviceArray<uint32_t>;

// Owns the QuerySlots of one search. The batch's queries enter the slots in order, so device memory
// does not grow with the batch.
class SlotPool {
 public:
  // The number of slots to use: as many as fit in GpuOptions::search_bytes, and no more than the
  // batch has queries.
  static uint32_t CapacityFor(const KdBatch& batch);

  // Declare the pool before the stream that uses it, so that the stream's work ends first.
  SlotPool(const KdBatch& batch, uint32_t capacity);

  const KdView& tree() const { return tree_; }
  const QuerySlots& slots() const { return slots_; }
  // How many queries have been given a slot, and how many have not.
  size_t admitted() const { return admitted_; }
  size_t waiting() const { return batch_.rows.queries.size() - admitted_; }

  // Loads waiting queries into the `free` slots, until either runs out, and returns the slots that
  // were filled. `limit` is the greatest squared distance of a neighbor.
  SlotSpan Admit(Stream& stream, SlotSpan free, double limit);
  // Copies the answers of these slots to the batch's rows, and counts their work.
  void Collect(Stream& stream, SlotSpan finished);

 private:
  const KdBatch& batch_;
  const KdView tree_;
  size_t admitted_ = 0;
  // The arrays of slots_, one after another.
  const DeviceArray<double> doubles_;
  const DeviceArray<float> floats_;
  const DeviceArray<uint32_t> words_;
  const DeviceArray<SearchCounts> work_;
  QuerySlots slots_{};
  const DeviceArray<double> new_centers_;
  const DeviceArray<uint32_t> new_self_positions_;
  const DeviceArray<RowHeader> headers_;
  const DeviceArray<uint32_t> positions_;
  Buffer<double> staged_centers_;
  Buffer<uint32_t> staged_words_;
};

}  // namespace dunlin::internal::gpu
