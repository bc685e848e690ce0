#include "core/search/query_batch.h"

#include <bit>
#include <vector>

#include "core/store/open_tick.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/instruction_sets.h"

namespace dunlin::internal {
namespace {

// A guessed radius seldom falls within rounding error of the k-th neighbor. This one always does,
// so that float32 keeps out points that win their tie in double.
void AddWithTightestRadius(uint32_t query, const NearestTask& task,
                           const Neighborhood<2>& neighborhood, QueryBatch<2>& batch) {
  const auto center = neighborhood.ToWindow(task.centers->PointAt<2>(query));
  const auto filter = [&](uint32_t limit) {
    return KernelsFor(2).filter_by_radius(neighborhood.candidates().columns, center.data(),
                                          std::bit_cast<float>(limit), neighborhood.index_mask(),
                                          batch.next_row());
  };
  auto too_small = std::bit_cast<uint32_t>(1.0F);
  auto enough = std::bit_cast<uint32_t>(1 + Neighborhood<2>::kFocusSquared);
  while (enough - too_small > 1) {
    const uint32_t middle = (too_small + enough) / 2;
    (filter(middle) >= task.k_with_self() ? enough : too_small) = middle;
  }
  batch.Add(query, filter(enough), std::bit_cast<float>(enough), /*complete=*/false);
}

TEST(QueryBatchTest, IsExactWhenTheFiltersEdgeCutsThroughTies) {
  constexpr size_t kCount = 1600;
  constexpr uint32_t kK = 6;
  Random random;
  const std::vector<uint64_t> ids = FirstNumbers(kCount);
  const std::vector<double> points = CloudNamed("Lattice2D").Generate(kCount, random);
  const Batch all{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  Oracle oracle(Space::kEuclidean, 2);
  oracle.Apply(all);
  const Table expected = oracle.Nearest({.centers = AllObjects(), .k = kK});
  OpenTick open({.space = Space::kEuclidean});
  open.Apply(all);
  open.Close();
  const Tree& tree = open.last_closed()->objects->tree();
  const NearestTask task{
      .objects = &tree, .centers = &tree, .self = NearestTask::Self::kSamePosition, .k = kK};

  ForEachInstructionSet([&] {
    WorkCounts work;
    Rows rows;
    rows.Reset(kCount, /*with_distances=*/true);
    rows.Reserve(kCount * kK);
    RowFinisher<2> finisher(task, rows, work);
    Neighborhood<2> neighborhood(tree, kK + 1, kCount, work);
    QueryBatch<2> batch(task, neighborhood, 32, kCount, finisher, work);
    ASSERT_TRUE(neighborhood.Gather(tree.BoxOf<2>(0), 3.3));
    for (uint32_t query = 0; query < kCount; ++query) {
      AddWithTightestRadius(query, task, neighborhood, batch);
    }
    batch.Flush();
    const Matches matches{.ids = {.numbers = rows.keys()}, .distances = rows.distances()};
    Table actual;
    for (const uint32_t query : rows.queries()) {
      actual.push_back(OwnedRow::Of(matches.Slice(actual.size() * kK, kK)));
      actual.back().query_id.number = tree.keys[query];
    }
    EXPECT_EQ(Difference(actual, expected), "") << InstructionSet();
  });
}

}  // namespace
}  // namespace dunlin::internal
