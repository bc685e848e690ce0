#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <memory>

#include "base/buffer.h"
#include "core/store/expiry_queue.h"
#include "core/store/field_column.h"
#include "core/store/object_index.h"
#include "core/store/subset_cache.h"

namespace dunlin::internal {

// Which objects of a segment have been replaced or removed, by tree position. The n-th to die gets
// the mark n, once and for good. A tick remembers only how many had died when it closed, so later
// deaths do not change it, and it needs no copy. One thread may mark while any number read.
class DeadMarks {
 public:
  uint32_t count() const { return count_.load(std::memory_order_acquire); }

  // Whether an object is among the first `deaths` to die. `deaths` must be a former count().
  bool IsAmong(uint32_t position, uint32_t deaths) const {
    return deaths != 0 && IsBetween(position, 0, deaths);
  }
  // Whether it is among the first `last` to die, but not the first `before`. `last` must not be 0.
  bool IsBetween(uint32_t position, uint32_t before, uint32_t last) const {
    // A mark up to `before`, like a live object's 0, wraps around.
    return Mark(position).load(std::memory_order_relaxed) - before - 1 < last - before;
  }

  // Marks a live object of a segment that has `size` objects. Returns the new count().
  uint32_t Add(uint32_t position, size_t size) {
    const uint32_t mark = count() + 1;
    if (mark == 1) marks_.assign(size, 0);
    Mark(position).store(mark, std::memory_order_relaxed);
    count_.store(mark, std::memory_order_release);
    return mark;
  }

 private:
  std::atomic_ref<uint32_t> Mark(uint32_t position) const {
    return std::atomic_ref(marks_[position]);
  }

  // Empty until the first death.
  mutable Buffer<uint32_t> marks_;
  std::atomic<uint32_t> count_ = 0;
};

// Some of a collection's objects, with their index and their fields. Only the dead marks change.
struct Segment {
  size_t size() const { return index->tree().size(); }
  const IdDictionary& dictionary() const { return *index->dictionary(); }

  std::shared_ptr<const ObjectIndex> index;
  FieldColumns fields;
  mutable DeadMarks dead;
  mutable SubsetCache subsets;
};

// When objects were last reported. Writes and checkpoints need this, and queries do not.
struct ReportTimes {
  static constexpr int64_t kNever = std::numeric_limits<int64_t>::min();

  // Each object's latest timestamp, in microseconds. May be empty if all are kNever.
  Buffer<int64_t> observed_at;
  // The low 32 bits of the tick in which each object was last updated, which is enough for any age
  // short of expiry. Empty if objects never expire.
  Buffer<uint32_t> updated_in;
  // Over `updated_in`. Only the collection's writer uses it.
  mutable ExpiryQueue expiry;
};

// A segment as it was at one moment.
struct SegmentView {
  size_t live_count() const { return segment->size() - dead_count; }
  const ObjectIndex& index() const { return *segment->index; }

  bool IsDeadAt(uint32_t position) const { return segment->dead.IsAmong(position, dead_count); }
  bool IsDead(uint32_t rank) const { return dead_count != 0 && IsDeadAt(index().PositionOf(rank)); }
  // Only for a live object, in the segment's latest view.
  void MarkDead(uint32_t rank) {
    dead_count = segment->dead.Add(index().PositionOf(rank), segment->size());
  }

  std::shared_ptr<const Segment> segment;
  uint32_t dead_count = 0;
  // By rank. May be null in a view that is only searched.
  std::shared_ptr<const ReportTimes> times;
};

}  // namespace dunlin::internal
