#include "core/search/kd_walk.h"

#include <algorithm>
#include <bit>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/kd_walk.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/kd_leaves-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace kd {
namespace {

constexpr size_t kGroupSize = WalkGroup::kCapacity;
constexpr size_t kWordBits = MemberSet::kWordBits;
// In fewer, too many leaves pass a Screen for it to pay.
constexpr size_t kMinScreenedDimensions = 7;
// Each scan of a leaf asks for this many cache lines of the next. All at once would stall it.
constexpr int kLinesAhead = 8;
constexpr size_t kFloatsPerLine = 16;

HWY_INLINE size_t SizeOf(const MemberSet& members) {
  size_t size = 0;
  for (const uint64_t word : members.words) size += hwy::PopCount(word);
  return size;
}

template <typename Visit>
HWY_INLINE void ForEach(const MemberSet members, Visit visit) {
  for (size_t word = 0; word < MemberSet::kWords; ++word) {
    for (uint64_t bits = members.words[word]; bits != 0; bits &= bits - 1) {
      visit(word * kWordBits + std::countr_zero(bits));
    }
  }
}

// Those of `members` that have their bit in `test(first)`, which is for a vector of queries.
template <typename Test>
HWY_INLINE MemberSet Those(MemberSet members, Test test) {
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
  KdWalk(const Tree& tree, const RoughTree& rough, WalkGroup& group,
         const std::atomic<bool>& cancelled, WorkCounts& work)
      : tree_(tree),
        dimensions_(tree.dimensions),
        rough_(rough),
        group_(group),
        cancelled_(cancelled),
        work_(work),
        descending_(group.members) {}

  void Run() {
    Enter(0, group_.members);
    ForEach(group_.members, [this](size_t query) {
      if (group_.counts[query] > group_.needed + 2) Tighten(query, group_);
    });
  }

 private:
  // The squared distances from the queries to a box.
  struct alignas(64) Gaps {
    float squares[kGroupSize];
  };

  void Enter(uint32_t node, const MemberSet& members) {
    if (members.empty() || cancelled_.load(std::memory_order_relaxed)) return;
    const size_t count = SizeOf(members);
    if (const Twig* const twig = rough_.twig(node)) {
      work_.nodes_visited += count * twig->leaves.size();
      ForEach(members & descending_, [&](size_t query) { ScanNearestFirst(*twig, query); });
      ScanLeafByLeaf(*twig, members - descending_);
      descending_ = descending_ - members;
      return;
    }
    work_.nodes_visited += 2 * count;
    const uint32_t children = tree_.nodes[node].first_child;
    Gaps gaps[2];
    const MemberSet nearer_second = MeasureChildren(children, members, gaps);
    const size_t first = 2 * SizeOf(nearer_second) > count ? 1 : 0;
    // The majority decides the order. But a query that has seen no leaf yet goes its own way, since
    // the first leaves set the threshold that all later tests depend on.
    const MemberSet late = descending_ & (first == 0 ? nearer_second : members - nearer_second);
    Enter(children + first, Passing(gaps[first], members - late));
    Enter(children + 1 - first, Passing(gaps[1 - first], members));
    Enter(children + first, Passing(gaps[first], late));
  }

  // Returns the members that are nearer to the second child.
  HWY_INLINE MemberSet MeasureChildren(uint32_t children, const MemberSet& members,
                                       Gaps* gaps) const {
    const size_t dimensions = dimensions_;
    const float* const first = rough_.box(children);
    const float* const second = rough_.box(children + 1);
    return Those(members, [&](size_t lane) HWY_ATTR {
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
    return Those(members & group_.members, [&](size_t lane) HWY_ATTR {
      const Floats floats;
      return BitsOf(floats, hn::Le(hn::Load(floats, gaps.squares + lane),
                                   hn::Load(floats, &group_.thresholds[lane])));
    });
  }

  // For a query's first twig, in which its threshold falls fastest.
  void ScanNearestFirst(const Twig& twig, size_t query) {
    const Floats floats;
    alignas(64) float gaps[Twig::kMaxLeaves];
    MeasureLeaves(rough_.leaf_boxes(twig), dimensions_, group_.rows[query].data(), 0, gaps);
    // Each gap, rounded down, above the number of its leaf.
    constexpr uint32_t kLeafBits = Twig::kMaxLeaves - 1;
    constexpr size_t kVectors = Twig::kMaxLeaves / kLanes;
    hn::Vec<Uints> keys[kVectors];
    for (size_t i = 0; i < kVectors; ++i) {
      const auto bits = hn::BitCast(Uints(), hn::Load(floats, gaps + i * kLanes));
      keys[i] =
          hn::Or(hn::AndNot(hn::Set(Uints(), kLeafBits), bits), hn::Iota(Uints(), i * kLanes));
    }
    // Those before it wrap around to the far end.
    for (uint32_t least = 0, left = twig.leaves.size(); left > 0; --left, ++least) {
      auto nearest = hn::Set(Uints(), UINT32_MAX);
      for (const auto& some : keys) {
        nearest = hn::Min(nearest, hn::Sub(some, hn::Set(Uints(), least)));
      }
      least += hn::GetLane(hn::MinOfLanes(Uints(), nearest));
      if (std::bit_cast<float>(least & ~kLeafBits) > group_.thresholds[query]) return;
      const uint32_t leaf = twig.leaves.begin + (least & kLeafBits);
      work_.distances += tree_.leaves[leaf].size();
      Scan(leaf, query);
      if (!group_.members.Has(query)) return;
    }
  }

  // Each leaf is read once for all the queries that reach it.
  void ScanLeafByLeaf(const Twig& twig, const MemberSet& members) {
    const size_t dimensions = dimensions_;
    const bool screens = dimensions >= kMinScreenedDimensions;
    const float* const boxes = rough_.leaf_boxes(twig);
    uint32_t reached = 0;
    ForEach(members, [&](size_t query) HWY_ATTR {
      const float* const center = group_.rows[query].data();
      alignas(64) float gaps[Twig::kMaxLeaves];
      const uint32_t leaves =
          MeasureLeaves(boxes, dimensions, center, group_.thresholds[query], gaps);
      reached |= leaves;
      if (screens) screens_[query].Aim(center, twig, dimensions);
      leaf_bits_[query] = leaves;
    });
    for (; reached != 0; reached &= reached - 1) {
      const size_t index = std::countr_zero(reached);
      const MemberSet some = Those(members & group_.members, [&](size_t lane) HWY_ATTR {
        return BitsOf(Uints(), hn::TestBit(hn::Load(Uints(), leaf_bits_ + lane),
                                           hn::Set(Uints(), 1U << index)));
      });
      const uint32_t leaf = twig.leaves.begin + index;
      const float* const block = rough_.block(leaf);
      work_.distances += SizeOf(some) * tree_.leaves[leaf].size();
      const uint32_t later = reached & (reached - 1);
      const float* next =
          later == 0 ? block : rough_.block(twig.leaves.begin + std::countr_zero(later));
      const float* const next_end = later == 0 ? block : next + rough_.block_size();
      ForEach(some, [&](size_t query) HWY_ATTR {
        for (int i = 0; i < kLinesAhead && next < next_end; ++i, next += kFloatsPerLine) {
          __builtin_prefetch(next, 0, 2);
        }
        if (screens && !screens_[query].Passes(block, dimensions, group_.thresholds[query])) return;
        Scan(leaf, query);
      });
    }
  }

  void Scan(uint32_t leaf, size_t query) {
    ScanBlock(rough_.block(leaf), dimensions_, tree_.leaves[leaf].begin, query, group_);
    // Selecting reads the whole list, so it waits for a proportionate surplus.
    if (group_.counts[query] > group_.needed + group_.needed / 8) Tighten(query, group_);
  }

  const Tree& tree_;
  const size_t dimensions_;
  const RoughTree& rough_;
  WalkGroup& group_;
  const std::atomic<bool>& cancelled_;
  WorkCounts& work_;
  // Those that have not reached a leaf yet.
  MemberSet descending_;
  // By query, for the twig at hand.
  alignas(64) uint32_t leaf_bits_[kGroupSize] = {};
  Screen screens_[kGroupSize];
};

}  // namespace
}  // namespace kd

namespace {

void WalkGroupOnce(const Tree& tree, const RoughTree& rough, WalkGroup& group,
                   const std::atomic<bool>& cancelled, WorkCounts& work) {
  kd::KdWalk(tree, rough, group, cancelled, work).Run();
}

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(WalkGroupOnce);

void WalkKdTree(const Tree& tree, const RoughTree& rough, WalkGroup& group,
                const std::atomic<bool>& cancelled, WorkCounts& work) {
  HWY_DYNAMIC_DISPATCH(WalkGroupOnce)(tree, rough, group, cancelled, work);
}

}  // namespace dunlin::internal
#endif
