#pragma once

#include <cstdint>
#include <utility>

#include "gpu/runtime/context.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// Owns key-value pairs in device memory, with the second buffer and the scratch memory that a radix
// sort of them needs.
class Sorter {
 public:
  Sorter(const Context& context, size_t capacity)
      : keys_(context.OnDevice<uint64_t>(capacity)),
        values_(context.OnDevice<uint32_t>(capacity)),
        spare_keys_(context.OnDevice<uint64_t>(capacity)),
        spare_values_(context.OnDevice<uint32_t>(capacity)),
        scratch_bytes_(SortScratchBytes(static_cast<uint32_t>(capacity))),
        scratch_(context.OnDevice<std::byte>(scratch_bytes_)) {}

  // Sort and UseSpareKeys swap the buffers, so call this again after either.
  Pairs pairs() const { return {.keys = keys_.get(), .values = values_.get()}; }

  // A buffer for new keys that are computed from the current keys. UseSpareKeys makes them current.
  uint64_t* spare_keys() const { return spare_keys_.get(); }
  void UseSpareKeys() { std::swap(keys_, spare_keys_); }

  // A stable sort of the first `count` pairs by the low `bits` bits of their keys.
  void Sort(Launcher launcher, uint32_t count, int bits) {
    SortPairs(launcher, pairs(), {.keys = spare_keys_.get(), .values = spare_values_.get()}, count,
              bits, scratch_.get(), scratch_bytes_);
    std::swap(keys_, spare_keys_);
    std::swap(values_, spare_values_);
  }

 private:
  DeviceArray<uint64_t> keys_;
  DeviceArray<uint32_t> values_;
  DeviceArray<uint64_t> spare_keys_;
  DeviceArray<uint32_t> spare_values_;
  size_t scratch_bytes_;
  DeviceArray<std::byte> scratch_;
};

}  // namespace dunlin::internal::gpu
