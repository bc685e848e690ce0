#include "core/query/segment_scope.h"

#include <algorithm>
#include <utility>

#include "base/memory_budget.h"

namespace dunlin::internal {
namespace {

// Together, a segment's cached subsets hold at most this many times as many objects as it does.
constexpr size_t kKeptPerObject = 2;
// Making a subset takes about as long as testing one object in this many as a candidate.
constexpr size_t kObjectsPerTest = 4;
// Tests are reported to the segment, which takes a lock, this many at a time. A query that makes
// fewer is fast enough as it is.
constexpr size_t kTestsPerCount = 512;

}  // namespace

std::shared_ptr<const ObjectIndex> IndexOfPassing(const Segment& segment,
                                                  std::span<const Condition> where,
                                                  Workers& workers) {
  if (where.empty()) return segment.index;
  std::shared_ptr<const ObjectIndex> subset = segment.subsets.Find(where);
  if (subset != nullptr) return subset;
  const size_t all = segment.size();
  workers.RunForReader(all, [&] {
    const Buffer<uint32_t> ranks = Filter(segment, where).PassingRanks();
    // Each object's key, coordinates and source, on the globe also its degrees, and its nodes'
    // share.
    const size_t bytes =
        ranks.size() == all ? 0 : ranks.size() * (16 + 16 * segment.index->tree().dimensions);
    const Quota::Share memory = ReserveIfLarge(workers.budget().get(), bytes);
    subset =
        ranks.size() == all ? segment.index : std::make_shared<ObjectIndex>(*segment.index, ranks);
  });
  segment.subsets.Keep(where, subset, kKeptPerObject * all);
  return subset;
}

SegmentScope::SegmentScope(const SegmentList& list, size_t segment,
                           std::span<const Condition> where)
    : view_(list.views[segment]),
      where_(where),
      key_prefix_(view_.segment->dictionary().ids().names.empty() ? 0 : AddressOf(segment, 0)) {
  if (where.empty()) return;
  subset_ = view_.segment->subsets.Find(where);
  if (subset_ == nullptr) {
    filter_.emplace(*view_.segment, where);
  } else {
    index_ = subset_.get();
  }
}

size_t SegmentScope::Narrow(std::span<uint32_t> positions) const {
  if (filter_) positions = positions.first(filter_->NarrowPositions(positions));
  if (view_.dead_count == 0) return positions.size();
  const std::span<const uint32_t> sources = index().sources();
  const DeadMarks::Test is_dead = view_.dead_positions();
  size_t count = 0;
  for (const uint32_t position : positions) {
    positions[count] = position;
    count += static_cast<size_t>(!is_dead(sources.empty() ? position : sources[position]));
  }
  return count;
}

void SegmentScope::Prefetch(Range range) const {
  constexpr uint32_t kKeysPerLine = 8;
  const uint64_t* const keys = index().tree().keys.data();
  const uint32_t* const marks = subset_ == nullptr ? view_.dead_positions().marks : nullptr;
  for (uint32_t position = range.begin; position < range.end; position += kKeysPerLine) {
    __builtin_prefetch(keys + position);
    if (marks != nullptr) __builtin_prefetch(marks + position);
  }
}

bool SegmentScope::CountTests(size_t candidates) {
  uncounted_tests_ += candidates;
  if (!filter_ || uncounted_tests_ < kTestsPerCount) return false;
  const Segment& segment = *view_.segment;
  const size_t tests = segment.subsets.AddTested(where_, std::exchange(uncounted_tests_, 0));
  return tests > std::max(segment.size() / kObjectsPerTest, 8 * kTestsPerCount);
}

void SegmentScope::UseSubset(Workers& workers) {
  if (!filter_) return;
  subset_ = IndexOfPassing(*view_.segment, where_, workers);
  index_ = subset_.get();
  filter_.reset();
}

std::vector<SegmentScope> ScopesOf(const SegmentList& list, std::span<const Condition> where) {
  std::vector<SegmentScope> scopes;
  scopes.reserve(list.views.size());
  for (size_t segment = 0; segment < list.views.size(); ++segment) {
    scopes.emplace_back(list, segment, where);
  }
  return scopes;
}

}  // namespace dunlin::internal
