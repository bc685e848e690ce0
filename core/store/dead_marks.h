#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "base/buffer.h"

namespace dunlin::internal {

// Which objects of a segment have been replaced or removed. The n-th to die gets the mark n, once
// and for good. A tick remembers only how many had died when it closed, so later deaths do not
// change it, and it needs no copy. One thread may mark while any number read.
class DeadMarks {
 public:
  // Tells, by tree position, whether an object is among the first `deaths` to die. It is small, so
  // that a loop can keep it in registers.
  struct Test {
    bool operator()(size_t position) const { return deaths != 0 && HasDiedSince(0, position); }
    // The same, but not among the first `before`, which must be less than `deaths`.
    bool HasDiedSince(uint32_t before, size_t position) const {
      // A mark up to `before`, like a live object's 0, wraps around.
      return Load(marks[position]) - before - 1 < deaths - before;
    }

    uint32_t* marks;
    uint32_t deaths;
  };

  uint32_t count() const { return count_.load(std::memory_order_acquire); }
  // `deaths` must be a former count().
  Test AsOf(uint32_t deaths) const { return {deaths == 0 ? nullptr : marks_.data(), deaths}; }

  // A bit for each of 64 ranks, from 64 * `word` on, that is set if the object has a mark. Ranks
  // are in no spatial order, so this spares a pass over them a cache miss for each live object.
  // Requires that count() has been above 0.
  uint64_t MarkedRanks(size_t word) const { return Load(marked_ranks_[word]); }

  // Marks a live object of a segment that has `size` objects. Returns the new count().
  uint32_t Add(uint32_t rank, uint32_t position, size_t size) {
    const uint32_t mark = count() + 1;
    if (mark == 1) {
      marks_.assign(size, 0);
      marked_ranks_.assign((size + 63) / 64, 0);
    }
    std::atomic_ref(marks_[position]).store(mark, std::memory_order_relaxed);
    std::atomic_ref(marked_ranks_[rank / 64])
        .store(MarkedRanks(rank / 64) | uint64_t{1} << rank % 64, std::memory_order_relaxed);
    count_.store(mark, std::memory_order_release);
    return mark;
  }

 private:
  template <typename T>
  static T Load(T& value) {
    return std::atomic_ref(value).load(std::memory_order_relaxed);
  }

  // Both are empty until the first death. They are mutable because atomic_ref takes no const.
  mutable Buffer<uint32_t> marks_;
  mutable Buffer<uint64_t> marked_ranks_;
  std::atomic<uint32_t> count_ = 0;
};

}  // namespace dunlin::internal
