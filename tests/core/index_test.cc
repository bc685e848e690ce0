#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <functional>
#include <map>
#include <numeric>
#include <vector>

#include "core/index/builder.h"
#include "core/index/parallel_sort.h"
#include "core/search/nearest/sorting_networks.h"
#include "tests/support/backends.h"
#include "tests/support/clouds.h"
#include "tests/support/matchers.h"

namespace dunlin::internal {
namespace {

void ExpectSoundNode(const Tree& tree, size_t index) {
  const Node& node = tree.nodes[index];
  auto tight = Box<kAnyDimensions>::Empty(tree.dimensions);
  for (uint32_t i = node.range.begin; i < node.range.end; ++i) {
    tight.Include(tree.PointAt<kAnyDimensions>(i));
  }
  EXPECT_TRUE(tight.low == tree.BoxOf<kAnyDimensions>(index).low &&
              tight.high == tree.BoxOf<kAnyDimensions>(index).high);
  const auto keys = std::span(tree.keys).subspan(node.range.begin, node.range.size());
  EXPECT_EQ(node.min_key, std::ranges::min(keys));
  EXPECT_EQ(node.is_colocated, tight.IsPoint());
  EXPECT_TRUE(!node.is_colocated || std::ranges::is_sorted(keys));
  EXPECT_TRUE(!node.is_leaf() || node.range.size() <= MaxLeafSizeFor(tree.dimensions));
  uint32_t next = node.is_leaf() ? node.range.end : node.range.begin;
  for (const Node& child : std::span(tree.nodes).subspan(node.first_child, node.child_count)) {
    EXPECT_EQ(std::exchange(next, child.range.end), child.range.begin);
  }
  EXPECT_EQ(next, node.range.end);
}

void ExpectSoundTree(const BuiltTree& built, const std::vector<double>& points) {
  const auto& [tree, positions] = built;
  ASSERT_EQ(tree.size() * tree.dimensions, points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    const uint32_t position = positions[i / tree.dimensions];
    ASSERT_EQ(tree.keys[position], i / tree.dimensions);
    ASSERT_EQ(tree.column(i % tree.dimensions)[position], points[i]);
  }
  std::vector<uint32_t> ends;
  for (size_t node = 0; node < tree.nodes.size(); ++node) {
    ExpectSoundNode(tree, node);
    if (tree.nodes[node].is_leaf()) ends.push_back(tree.nodes[node].range.end);
  }
  std::ranges::sort(ends);
  EXPECT_TRUE(std::ranges::equal(ends, tree.leaves, {}, {}, &Range::end));
}

TEST(TreeTest, HoldsEveryPointOnceUnderTightBoxes) {
  Random random;
  for (const Cloud& cloud : Clouds()) {
    SCOPED_TRACE(cloud.name);
    const std::vector<double> points = cloud.Generate(2000, random);
    ExpectSoundTree(BuildTree(cloud.dimensions, points, {}), points);
  }
}

TEST(TreeTest, SoDoesTheDevicesWithANewOrAKeptPartition) {
  Random random;
  std::map<uint32_t, std::unique_ptr<DeviceIndexer>> indexer;
  for (const Cloud& cloud : Clouds()) {
    if (!indexer.contains(cloud.dimensions)) {
      indexer[cloud.dimensions] = OpenTestDevice()->NewIndexer();
    }
    SCOPED_TRACE(cloud.name);
    for (const size_t count : {1500, 1700}) {
      const std::vector<double> points = cloud.Generate(count, random);
      DeviceWork work;
      ExpectSoundTree(
          OrThrow(indexer[cloud.dimensions]->Build(cloud.dimensions, points, {}, work)).host,
          points);
    }
  }
}

TEST(TreeTest, AKdTreeHasNearlyFullLeavesAndIsCutOnItsWidestAxis) {
  Random random;
  std::vector<double> points = CloudNamed("Uniform5D").Generate(50'000, random);
  for (size_t i = 3; i < points.size(); i += 5) points[i] *= 3;
  const Tree tree = BuildKdTree(5, points, {}).tree;
  EXPECT_GT(tree.size() / tree.leaves.size(), kKdLeafSize * 15 / 16);
  EXPECT_LT(tree.BoxOf<kAnyDimensions>(1).high[3], tree.BoxOf<kAnyDimensions>(2).low[3]);
}

TEST(TreeTest, AKdTreeStaysShallowWhereEveryCutWouldBeLopsided) {
  // Each axis has a few points that stand out, each group twice as far as the next.
  constexpr size_t kCount = 20'000;
  std::vector<double> points(kCount * kMaxDimensions);
  for (size_t i = 0; i < kCount / 2; ++i) {
    const size_t group = i / 32;
    points[i * kMaxDimensions + group % kMaxDimensions] = std::pow(0.5, group);
  }
  const BuiltTree built = BuildKdTree(kMaxDimensions, points, {});
  ExpectSoundTree(built, points);
  std::vector<int> depths(built.tree.nodes.size());
  for (size_t node = 0; node < depths.size(); ++node) {
    const Node& parent = built.tree.nodes[node];
    std::fill_n(&depths[parent.first_child], parent.child_count, depths[node] + 1);
  }
  EXPECT_LT(std::ranges::max(depths), 140);
}

// Whether `values` are sorted except within short runs that share their high bits, which must keep
// their input order.
bool IsRoughlySorted(std::span<const uint64_t> values, uint64_t index_mask) {
  const auto by_index = [&](uint64_t value) { return value & index_mask; };
  for (size_t at = 1; at < values.size(); ++at) {
    if (values[at - 1] < values[at]) continue;
    const auto shift = static_cast<int>(std::bit_width(values[at - 1] ^ values[at]));
    const auto differs = [&](uint64_t value) {
      return shift < 64 && (value ^ values[at]) >> shift != 0;
    };
    const auto near = values.subspan(at - std::min(at, kMaxUnsortedRun));
    const size_t run = std::ranges::count_if(near.first(std::min(near.size(), 3 * kMaxUnsortedRun)),
                                             std::not_fn(differs));
    if (run > kMaxUnsortedRun || by_index(values[at - 1]) > by_index(values[at])) return false;
  }
  return true;
}

TEST(SortApproximatelyTest, LeavesOnlyShortRunsUnsortedHoweverManyHighBitsAgree) {
  constexpr uint64_t kIndexMask = (1 << 17) - 1;
  Random random;
  for (const size_t count : {0, 1, 255, 256, 5000, 70'000}) {
    // The last two masks leave groups of about 30 and 500 values that differ only in their low
    // bits.
    for (const uint64_t mask : {UINT64_MAX, UINT64_MAX >> 13, UINT64_MAX >> 40, uint64_t{0},
                                0xFFE00000FFFFFFFF, 0xFE000000FFFFFFFF}) {
      std::vector<uint64_t> values(count);
      for (size_t i = 0; i < count; ++i) values[i] = (random.Bits() & mask & ~kIndexMask) | i;
      std::vector<uint64_t> expected = values;
      std::sort(expected.data(), expected.data() + count);
      SortApproximately(values);
      EXPECT_TRUE(IsRoughlySorted(values, kIndexMask)) << count << " values in " << mask;
      for (size_t i = 0; i + kMaxUnsortedRun < count; ++i) {
        ASSERT_LT(values[i], values[i + kMaxUnsortedRun]) << count << " values in " << mask;
      }
      std::sort(values.data(), values.data() + count);
      EXPECT_TRUE(values == expected) << count << " values in " << mask;
    }
  }
}

// A network that sorts every sequence of zeros and ones sorts everything.
TEST(SortingNetworkTest, SortsAllSequencesOfSixteenBits) {
  for (uint32_t input = 0; input < 1 << 16; ++input) {
    uint32_t bits = input;
    for (const auto [low, high] : kSortNetwork<16>) {
      if ((bits >> low & 1) > (bits >> high & 1)) bits ^= 1U << low | 1U << high;
    }
    ASSERT_EQ(bits, (0xFFFF0000 >> std::popcount(input)) & 0xFFFF) << input;
  }
}

}  // namespace
}  // namespace dunlin::internal
