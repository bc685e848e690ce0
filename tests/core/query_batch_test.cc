#include "core/search/nearest/query_batch.h"

#include <bit>
#include <vector>

#include "core/index/builder.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/instruction_sets.h"

namespace dunlin::internal {
namespace {

constexpr size_t kLatticeSize = 1600;

// Every object of a slightly perturbed lattice asks for 6 neighbors, which include two of its four
// nearly tied diagonal neighbors.
class QueryBatchTest : public ::testing::Test {
 protected:
  void SetUp() override {
    Random random;
    const std::vector<uint64_t> ids = FirstNumbers(kLatticeSize);
    const std::vector<double> points = CloudNamed("NearTies2D").Generate(kLatticeSize, random);
    const Batch all{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
    Oracle oracle(Space::kEuclidean, 2);
    oracle.Apply(all);
    expected_ = oracle.Nearest({.centers = AllObjects(), .k = 6});
    tree_ = BuildTree(2, points, ids).tree;
  }

  // In real searches, a radius seldom falls within rounding error of the k-th neighbor. The radii
  // here always do, so that the float32 filter excludes points that win their tie in double.
  // Returns how many queries got a row.
  size_t ExpectExactRows(double window_over_kth, double guess_over_kth) {
    const NearestTask task{
        .objects = &tree_, .centers = &tree_, .self = NearestTask::Self::kSamePosition, .k = 6};
    WorkCounts work;
    Rows rows;
    RowFinisher<2> finisher(task, rows, work);
    Neighborhood<2> neighborhood(tree_, task.k + 1, kLatticeSize, work);
    QueryBatch<2> batch(task, neighborhood, finisher, work);
    size_t answered = 0;
    for (uint32_t query = 0; query < kLatticeSize; query += 7) {
      const OwnedRow& expected = expected_[tree_.keys[query] - 1];
      const Point<2> center = tree_.PointAt<2>(query);
      rows.Reset(1, /*with_distances=*/true);
      rows.Reserve(task.k);
      const auto kth = std::bit_cast<double>(expected.distances.back());
      EXPECT_TRUE(neighborhood.Gather({center, center}, window_over_kth * kth));
      batch.Prepare(guess_over_kth * kth);
      if (batch.Answer({&query, 1}) != 0) continue;
      ++answered;
      const Matches matches{.ids = {.numbers = rows.keys()}, .distances = rows.distances()};
      OwnedRow actual = OwnedRow::Of(matches.Slice(0, rows.keys().size()));
      actual.query_id.number = tree_.keys[query];
      EXPECT_EQ(Difference({actual}, {expected}), "") << InstructionSet();
    }
    return answered;
  }

 private:
  Table expected_;
  Tree tree_;
};

TEST_F(QueryBatchTest, IsExactWhenTheGuessCutsThroughTies) {
  ForEachInstructionSet([&] {
    for (int step = -8; step <= 8; ++step) {
      EXPECT_EQ(ExpectExactRows(1.37, 1 + step * 1e-7), kLatticeSize / 7 + 1);
    }
  });
}

TEST_F(QueryBatchTest, IsExactOrAsksForMoreWhenTheWindowsEdgeDoes) {
  ForEachInstructionSet([&] {
    EXPECT_EQ(ExpectExactRows(1, 1), 0);
    for (int step = 1; step < 16; ++step) ExpectExactRows(1 + step * 3e-7, 1);
    EXPECT_EQ(ExpectExactRows(1.0001, 1), kLatticeSize / 7 + 1);
  });
}

}  // namespace
}  // namespace dunlin::internal
