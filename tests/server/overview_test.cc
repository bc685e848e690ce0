#include "server/map/overview.h"

#include <set>

#include "core/catalog.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

class OverviewTest : public BackendFixture {
 protected:
  OverviewTest() {
    Create(Space::kGeographic);
    for (double& value : points) value = random.Between(-80, 80);
    Put(points);
  }

  Overview Look(const Viewport& window, size_t most_points, size_t most_cells = 0) {
    return MakeOverview(*OrThrow(Catalog::Of(engine).Find("c"))->Newest(), window, most_points,
                        most_cells);
  }

  static std::set<std::pair<double, double>> Inside(const Viewport& box,
                                                    const std::vector<double>& some) {
    std::set<std::pair<double, double>> inside;
    for (size_t i = 0; i < some.size(); i += 2) {
      if (box[0] <= some[i] && some[i] <= box[2] && box[1] <= some[i + 1] &&
          some[i + 1] <= box[3]) {
        inside.emplace(some[i], some[i + 1]);
      }
    }
    return inside;
  }

  Random random;
  std::vector<double> points = std::vector<double>(8000);
  const Viewport all = {-180, -90, 180, 90};
};

TEST_P(OverviewTest, ShowsAllInTheWindowOrASampleOfTheSameObjectsInEachTick) {
  const Viewport part = {-30, -50, 10, 20};
  const Overview few = Look(part, 4000);
  EXPECT_EQ(Inside(all, few.points), Inside(part, points));
  EXPECT_EQ(few.objects_in_window, few.points.size() / 2);

  Overview sample = Look(all, 1000);
  EXPECT_EQ(sample.objects_in_window, 4000);
  EXPECT_NEAR(sample.points.size(), 2000, 400);
  for (double& value : points) value = -value;
  for (double& value : sample.points) value = -value;
  Put(points);
  EXPECT_EQ(Inside(all, Look(all, 1000).points), Inside(all, sample.points));
}

TEST_P(OverviewTest, CellsHoldEveryObjectAndTellWhoSearchedThem) {
  std::set<std::pair<double, double>> covered;
  const Overview before = Look(all, 0, 40);
  EXPECT_THAT(before.cells.size(), ::testing::AllOf(::testing::Gt(20), ::testing::Le(40)));
  for (const Overview::Cell& cell : before.cells) {
    covered.merge(Inside(cell.box, points));
    EXPECT_EQ(cell.by_cpu + cell.by_gpu, 0);
  }
  EXPECT_EQ(covered.size(), 4000);

  std::map<bool, double> rows;
  MatchStream stream = OrThrow(Newest().Nearest({.centers = AllObjects(), .k = 2}));
  while (const auto matches = stream.Next()) {
    rows[matches->from_gpu] += static_cast<double>(matches->counts.size());
  }
  std::map<bool, double> marks;
  for (const Overview::Cell& cell : Look(all, 0, 40).cells) {
    marks[false] += cell.by_cpu;
    marks[true] += cell.by_gpu;
  }
  for (const bool by_gpu : {false, true}) EXPECT_NEAR(marks[by_gpu], rows[by_gpu] / 16, 40);
}

INSTANTIATE_TEST_SUITE_P(, OverviewTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

}  // namespace
}  // namespace dunlin::internal
