// Combines several segments into one.
#pragma once

#include <memory>

#include "base/buffer.h"
#include "core/store/indexer.h"
#include "core/store/segment_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Objects in id order, not yet indexed. All columns are by rank.
struct SortedObjects {
  std::shared_ptr<const IdDictionary> dictionary;
  Buffer<double> coordinates;
  FieldColumns fields;
  ReportTimes times;
};

enum class WithTimes : bool { kNo, kYes };

// The live objects of `list`. Both functions run on the threads of the caller's TBB arena.
SortedObjects ReadInIdOrder(const CollectionSpec& spec, const SegmentList& list);

// A new segment with the live objects of `list`.
SegmentView MergeSegments(const CollectionSpec& spec, const SegmentList& list, WithTimes times,
                          Indexer& indexer);

}  // namespace dunlin::internal
