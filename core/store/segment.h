#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "base/buffer.h"
#include "core/store/dead_marks.h"
#include "core/store/expiry_queue.h"
#include "core/store/field_column.h"
#include "core/store/object_index.h"
#include "core/store/subset_cache.h"

namespace dunlin::internal {

// Some of a collection's objects, with their index and their fields. Only the dead marks change.
struct Segment {
  Segment(std::shared_ptr<const ObjectIndex> built, FieldColumns columns)
      : index(std::move(built)), fields(std::move(columns)), values_by_position(fields.size()) {}

  size_t size() const { return index->tree().size(); }
  const IdDictionary& dictionary() const { return *index->dictionary(); }

  const std::shared_ptr<const ObjectIndex> index;
  const FieldColumns fields;
  // For each field, its values in tree order, once filters have tested enough candidates.
  mutable std::vector<LazyIndex<Buffer<double>>> values_by_position;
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

  DeadMarks::Test dead_positions() const { return segment->dead.AsOf(dead_count); }
  bool IsDead(uint32_t rank) const {
    return dead_count != 0 && (segment->dead.MarkedRanks(rank / 64) >> rank % 64 & 1) != 0 &&
           dead_positions()(index().PositionOf(rank));
  }
  // Only for a live object, in the segment's latest view.
  void MarkDead(uint32_t rank) {
    dead_count = segment->dead.Add(rank, index().PositionOf(rank), segment->size());
  }

  std::shared_ptr<const Segment> segment;
  uint32_t dead_count = 0;
  // By rank. May be null in a view that is only searched.
  std::shared_ptr<const ReportTimes> times;
};

}  // namespace dunlin::internal
