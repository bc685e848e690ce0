#include "core/search/kd/kd_walk.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <span>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/kd/kd_walk.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/kd/kd_leaves-inl.h"
#include "core/search/kd/quantized_filter-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace kd {
namespace {

constexpr size_t kGroupSize = WalkGroup::kCapacity;
constexpr size_t kWordBits = MemberSet::kWordBits;
// Each query's scan of a leaf prefetches this many cache lines of the next leaf. Prefetching the
// whole leaf at once would stall the scan.
constexpr int kLinesAhead = 4;
constexpr size_t kShortsPerLine = 32;

HWY_INLINE size_t SizeOf(const MemberSet& members) {
  size_t size = 0;
  for (const uint64_t word : members.words) size += hwy::PopCount(word);
  return size;
}

template <typename Use>
HWY_INLINE void ForEach(const MemberSet members, Use use) {
  for (size_t word = 0; word < MemberSet::kWords; ++word) {
    for (uint64_t bits = members.words[word]; bits != 0; bits &= bits - 1) {
      use(word * kWordBits + std::countr_zero(bits));
    }
  }
}

// Returns the members that pass `test`. `test(first)` returns a bit for each query of the vector
// that starts at query `first`.
template <typename Test>
HWY_INLINE MemberSet MembersWhere(MemberSet members, Test test) {
  for (size_t word = 0; word < MemberSet::kWords; ++word) {
    if (members.words[word] == 0) continue;
    uint64_t passing = 0;
#pragma GCC unroll 8
    for (size_t lane = 0; lane < kWordBits; lane += kLanes) {
      passing |= uint64_t{test(word * kWordBits + lane)} << lane;
    }
    members.words[word] &= passing;
  }
  return members;
}

class KdWalk {
 public:
  KdWalk(const Tree& tree, const Float32Tree& float32, WalkGroup& group,
         const std::atomic<bool>& cancelled, WorkCounts& work)
      : tree_(tree),
        dimensions_(tree.dimensions),
        slack_(std::sqrt(static_cast<float>(dimensions_))),
        float32_(float32),
        group_(group),
        cancelled_(cancelled),
        work_(work),
        descending_(group.members) {}

  void Run() {
    Enter(0, group_.members);
    ForEach(group_.members, [this](size_t query) {
      if (group_.counts[query] > group_.needed + 2) TightenThreshold(query, group_);
    });
  }

 private:
  // The squared distances from the queries to a box.
  struct alignas(64) Gaps {
    float squares[kGroupSize];
  };

  struct Visit {
    uint32_t query;
    uint32_t leaf;
    // The result of QuantizedFilter::Passing.
    uint32_t quads;
  };

  void Enter(uint32_t node, const MemberSet& members) {
    if (members.empty() || cancelled_.load(std::memory_order_relaxed)) return;
    const size_t count = SizeOf(members);
    if (const LeafGroup* const leaf_group = float32_.leaf_group(node)) {
      work_.nodes_visited += count * leaf_group->leaves.size();
      ScanNearestFirst(*leaf_group, members & descending_);
      ScanLeafByLeaf(*leaf_group, members - descending_);
      descending_ = descending_ - members;
      return;
    }
    work_.nodes_visited += 2 * count;
    const uint32_t children = tree_.nodes[node].first_child;
    Gaps gaps[2];
    const MemberSet nearer_second = MeasureChildren(children, members, gaps);
    const size_t first = 2 * SizeOf(nearer_second) > count ? 1 : 0;
    // The child that is nearer to most queries is visited first. But a query that has reached no
    // leaf yet always visits its own nearer child first, since its first leaves set the threshold
    // that all later tests depend on.
    const MemberSet late = descending_ & (first == 0 ? nearer_second : members - nearer_second);
    Enter(children + first, Passing(gaps[first], members - late));
    Enter(children + 1 - first, Passing(gaps[1 - first], members));
    Enter(children + first, Passing(gaps[first], late));
  }

  // Returns the members that are nearer to the second child.
  HWY_INLINE MemberSet MeasureChildren(uint32_t children, const MemberSet& members,
                                       Gaps* gaps) const {
    const size_t dimensions = dimensions_;
    const float* const first = float32_.box(children);
    const float* const second = float32_.box(children + 1);
    return MembersWhere(members, [&](size_t lane) HWY_ATTR {
      const Floats floats;
      Vector sums[2] = {hn::Zero(floats), hn::Zero(floats)};
      const bool is_idle =
          (members.words[lane / kWordBits] >> lane % kWordBits & FirstBits(kLanes)) == 0;
      for (size_t axis = 0; axis < dimensions && !is_idle; ++axis) {
        const Vector at = hn::Load(floats, &group_.columns[axis][lane]);
        sums[0] = AddGap(at, hn::Set(floats, first[axis]),
                         hn::Set(floats, first[dimensions + axis]), sums[0]);
        sums[1] = AddGap(at, hn::Set(floats, second[axis]),
                         hn::Set(floats, second[dimensions + axis]), sums[1]);
      }
      hn::Store(sums[0], floats, gaps[0].squares + lane);
      hn::Store(sums[1], floats, gaps[1].squares + lane);
      return BitsOf(floats, hn::Lt(sums[1], sums[0]));
    });
  }

  MemberSet Passing(const Gaps& gaps, const MemberSet& members) const {
    return MembersWhere(members & group_.members, [&](size_t lane) HWY_ATTR {
      const Floats floats;
      return BitsOf(floats, hn::Le(hn::Load(floats, gaps.squares + lane),
                                   hn::Load(floats, &group_.thresholds[lane])));
    });
  }

  // Scans the leaves in each query's own order of distance. Used for a query's first leaf group,
  // where its threshold falls fastest.
  void ScanNearestFirst(const LeafGroup& leaf_group, const MemberSet& members) {
    size_t count = 0;
    ForEach(members, [&](size_t query) HWY_ATTR {
      alignas(64) float gaps[LeafGroup::kMaxLeaves];
      MeasureLeaves(float32_.leaf_boxes(leaf_group), dimensions_, group_.rows[query].data(), 0,
                    gaps);
      orders_[query].Set(gaps);
      PrepareFilter(leaf_group, query);
      visits_[count++].query = query;
    });
    for (size_t left = leaf_group.leaves.size(); left > 0 && count > 0; --left) {
      const std::span unfinished(visits_, std::exchange(count, 0));
      for (const Visit visit : unfinished) {
        const auto [gap, index] = orders_[visit.query].Next();
        visits_[count] = {.query = visit.query, .leaf = leaf_group.leaves.begin + index};
        count += static_cast<size_t>(gap <= group_.thresholds[visit.query]) &
                 static_cast<size_t>(group_.members.Has(visit.query));
      }
      Scan(leaf_group, count, {});
    }
  }

  // Each leaf is read once for all the queries that reach it.
  void ScanLeafByLeaf(const LeafGroup& leaf_group, const MemberSet& members) {
    const size_t dimensions = dimensions_;
    const float* const boxes = float32_.leaf_boxes(leaf_group);
    uint32_t reached = 0;
    ForEach(members, [&](size_t query) HWY_ATTR {
      const float* const center = group_.rows[query].data();
      alignas(64) float gaps[LeafGroup::kMaxLeaves];
      const uint32_t leaves =
          MeasureLeaves(boxes, dimensions, center, group_.thresholds[query], gaps);
      reached |= leaves;
      if (leaves != 0) PrepareFilter(leaf_group, query);
      leaf_bits_[query] = leaves;
    });
    for (; reached != 0; reached &= reached - 1) {
      const size_t index = std::countr_zero(reached);
      const MemberSet some = MembersWhere(members & group_.members, [&](size_t lane) HWY_ATTR {
        return BitsOf(Uints(), hn::TestBit(hn::Load(Uints(), leaf_bits_ + lane),
                                           hn::Set(Uints(), 1U << index)));
      });
      const uint32_t leaf = leaf_group.leaves.begin + index;
      size_t count = 0;
      ForEach(some, [&](uint32_t query) { visits_[count++] = {.query = query, .leaf = leaf}; });
      const uint32_t later = reached & (reached - 1);
      Scan(leaf_group, count,
           {float32_.quantized(later == 0 ? leaf
                                          : leaf_group.leaves.begin + std::countr_zero(later)),
            later == 0 ? 0 : float32_.quantized_size()});
    }
  }

  HWY_INLINE void PrepareFilter(const LeafGroup& leaf_group, size_t query) {
    filters_[query].SetQuery(group_.rows[query].data(), leaf_group, dimensions_);
    filters_[query].SetThreshold(group_.thresholds[query], leaf_group, slack_);
  }

  // Carries out the first `count` of `visits_`, which are by different queries, and prefetches
  // `next`. Each step runs for all visits before the next step starts. Finishing one visit at a
  // time would branch on a result that was only just computed.
  void Scan(const LeafGroup& leaf_group, size_t count, std::span<const uint16_t> next) {
    const size_t dimensions = dimensions_;
    size_t hits = 0;
    size_t ahead = 0;
    uint64_t points = 0;
    for (Visit visit : std::span(visits_, count)) {
      for (int i = 0; i < kLinesAhead && ahead < next.size(); ++i, ahead += kShortsPerLine) {
        __builtin_prefetch(&next[ahead], 0, 2);
      }
      points += tree_.leaves[visit.leaf].size();
      visit.quads = filters_[visit.query].Passing(float32_.quantized(visit.leaf), dimensions);
      hits_[hits] = visit;
      hits += static_cast<size_t>(visit.quads != 0);
    }
    work_.distances += points;
    // TightenThreshold reads the whole list of candidates, so it runs only once the list is an
    // eighth longer than needed.
    const size_t most = group_.needed + group_.needed / 8;
    size_t overfull = 0;
    for (const Visit hit : std::span(hits_, hits)) {
      ScanBlock(float32_.block(hit.leaf), dimensions, tree_.leaves[hit.leaf].begin, hit.quads,
                hit.query, group_);
      hits_[overfull] = hit;
      overfull += static_cast<size_t>(group_.counts[hit.query] > most);
    }
    for (const Visit& hit : std::span(hits_, overfull)) {
      TightenThreshold(hit.query, group_);
      filters_[hit.query].SetThreshold(group_.thresholds[hit.query], leaf_group, slack_);
    }
  }

  const Tree& tree_;
  const size_t dimensions_;
  const float slack_;
  const Float32Tree& float32_;
  WalkGroup& group_;
  const std::atomic<bool>& cancelled_;
  WorkCounts& work_;
  // The queries that have not reached a leaf yet.
  MemberSet descending_;
  // The state of each query in the current leaf group.
  alignas(64) uint32_t leaf_bits_[kGroupSize] = {};
  QuantizedFilter filters_[kGroupSize];
  LeafOrder orders_[kGroupSize];
  Visit visits_[kGroupSize];
  Visit hits_[kGroupSize];
};

}  // namespace
}  // namespace kd

namespace {

void WalkGroupOnce(const Tree& tree, const Float32Tree& float32, WalkGroup& group,
                   const std::atomic<bool>& cancelled, WorkCounts& work) {
  kd::KdWalk(tree, float32, group, cancelled, work).Run();
}

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(WalkGroupOnce);

void WalkKdTree(const Tree& tree, const Float32Tree& float32, WalkGroup& group,
                const std::atomic<bool>& cancelled, WorkCounts& work) {
  HWY_DYNAMIC_DISPATCH(WalkGroupOnce)(tree, float32, group, cancelled, work);
}

}  // namespace dunlin::internal
#endif
