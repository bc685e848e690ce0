#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/exec/workers.h"
#include "core/store/filter.h"
#include "core/store/segment_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// An index of the segment's objects, dead or alive, that meet the conditions. It is cached with the
// segment.
std::shared_ptr<const ObjectIndex> IndexOfPassing(const Segment& segment,
                                                  std::span<const Condition> where,
                                                  Workers& workers);

// The objects of one segment that a query may find: those that are alive and pass its filter.
//
// At first the filter is tested on each candidate that a search meets, which costs nothing up
// front. Once it has been tested on so many that IndexOfPassing would have been cheaper, over all
// queries that have used it, the scope switches to that index.
class SegmentScope {
 public:
  // The arguments must outlive it.
  SegmentScope(const SegmentList& list, size_t segment, std::span<const Condition> where);

  // The index to search. Positions below are in its tree.
  const ObjectIndex& index() const { return *index_; }
  // Whether Narrow tests the filter, because index() is not a subset.
  bool tests_filter() const { return filter_.has_value(); }
  // Whether all objects of index() may be found.
  bool admits_all() const { return !filter_ && view_.dead_count == 0; }

  // Moves the positions of the objects that may be found to the front, in order, and returns their
  // number. There must be at most kMaxLeafSize.
  size_t Narrow(std::span<uint32_t> positions) const;
  uint64_t KeyAt(uint32_t position) const { return index().tree().keys[position] | key_prefix_; }
  // Writes the keys of those that may be found among `count` objects, whose positions
  // `position_of(i)` gives, and returns their number. A faster Narrow and KeyAt for a query without
  // conditions.
  size_t WriteLiveKeys(size_t count, auto position_of, uint64_t* out) const {
    const DeadMarks::Test is_dead = view_.dead_positions();
    const uint64_t* const keys = index().tree().keys.data();
    const uint64_t prefix = key_prefix_;
    size_t written = 0;
    for (size_t i = 0; i < count; ++i) {
      const size_t position = position_of(i);
      out[written] = keys[position] | prefix;
      written += static_cast<size_t>(!is_dead(position));
    }
    return written;
  }
  // Starts to load the keys and marks at these positions.
  void Prefetch(Range range) const;
  bool has_conditions() const { return !where_.empty(); }

  // Counts candidates that have been or will be tested, and returns whether UseSubset is now due.
  bool CountTests(size_t candidates);
  void UseSubset(Workers& workers);

 private:
  const SegmentView& view_;
  const std::span<const Condition> where_;
  // Turns a name's rank into its address. 0 for numbers.
  const uint64_t key_prefix_;
  // With conditions, exactly one of these two is set.
  std::optional<Filter> filter_;
  std::shared_ptr<const ObjectIndex> subset_;
  const ObjectIndex* index_ = &view_.index();
  size_t uncounted_tests_ = 0;
};

// One scope for each segment of `list`.
std::vector<SegmentScope> ScopesOf(const SegmentList& list, std::span<const Condition> where);

}  // namespace dunlin::internal
