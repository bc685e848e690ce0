// Tests which points of a range query the host's walk leaves for the device to scan. tests/core
// checks the answers.
#include <vector>

#include "core/exec/hybrid_scan.h"
#include "core/index/builder.h"
#include "core/search/range/selectivity.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/shape_maker.h"

namespace dunlin::internal {
namespace {

class ScanPlanTest : public ::testing::Test {
 protected:
  // Makes the box the only query of `task`, and returns the positions inside it.
  std::vector<uint32_t> Choose(const Box<3>& box) {
    corners.assign(box.low.begin(), box.low.end());
    corners.insert(corners.end(), box.high.begin(), box.high.end());
    task.corners = corners;
    std::vector<uint32_t> inside;
    for (uint32_t position = 0; position < tree.size(); ++position) {
      if (box.Contains(tree.PointAt<3>(position))) inside.push_back(position);
    }
    return inside;
  }

  std::vector<DeviceRows::Piece> Plan(uint32_t scan_length) {
    std::vector<DeviceRows::Piece> pieces;
    work = {};
    PlanScans(task, 0, scan_length, pieces, work);
    return pieces;
  }

  Box<3> Spanning(size_t a, size_t b) const {
    Box<3> box{tree.PointAt<3>(a), tree.PointAt<3>(a)};
    box.Include(tree.PointAt<3>(b));
    return box;
  }

  Random random;
  const Tree tree = BuildMortonTree(3, CloudNamed("Uniform3D").Generate(20'000, random), {}).tree;
  std::vector<double> corners;
  WithinTask task{.kind = WithinTask::Kind::kBoxes, .objects = &tree};
  WorkCounts work;
};

TEST_F(ScanPlanTest, ScansNeverOverlapAndMissNothingFromTheFirstLeafToTheLast) {
  const size_t last = tree.size() - 1;
  std::vector<Box<3>> boxes = {Spanning(0, 0), Spanning(last, last), Spanning(0, last)};
  while (boxes.size() < 20) boxes.push_back(Spanning(random.Below(last), random.Below(last)));
  for (const Box<3>& box : boxes) {
    const std::vector<uint32_t> inside = Choose(box);
    for (const uint32_t scan_length : {1, 128, 1000, 100'000}) {
      uint32_t end = 0;
      size_t covered = 0;
      for (const DeviceRows::Piece& piece : Plan(scan_length)) {
        ASSERT_GE(piece.range.begin, end);
        end = piece.range.end;
        const size_t hits = std::ranges::lower_bound(inside, end) -
                            std::ranges::lower_bound(inside, piece.range.begin);
        ASSERT_TRUE(!piece.is_inside || hits == piece.range.size());
        covered += hits;
      }
      ASSERT_LE(end, tree.size());
      ASSERT_EQ(covered, inside.size()) << scan_length;
    }
  }
}

TEST_F(ScanPlanTest, LongerScansMakeTheHostVisitFewerNodes) {
  Choose(Spanning(tree.size() / 16, tree.size() / 16 * 15));
  const size_t short_scans = Plan(128).size();
  const uint64_t nodes = work.nodes_visited;
  EXPECT_LT(Plan(4096).size(), short_scans / 4);
  EXPECT_LT(work.nodes_visited, nodes);
}

TEST_F(ScanPlanTest, TheScanLengthFollowsAnEstimateThatIsNearTheTruth) {
  for (int trial = 0; trial < 30; ++trial) {
    const auto hits = static_cast<double>(
        Choose(Spanning(random.Below(tree.size()), random.Below(tree.size()))).size());
    const HitEstimate estimate = EstimateHits(task, 0);
    EXPECT_NEAR(estimate.likely, hits, 40 + hits / 5);
    EXPECT_GE(estimate.most, hits);
  }
  EXPECT_LT(ScanLengthFor(10), ScanLengthFor(1e6));
}

class DeviceScanTest : public EngineFixture {
 protected:
  DeviceScanTest() : EngineFixture({Backend::kGpu}) {
    OrThrow(engine.CreateCollection(spec));
    Apply(batch);
    oracle.Apply(batch);
  }

  Random random;
  const CollectionSpec spec{.name = "c", .space = Space::kEuclidean};
  const std::vector<uint64_t> ids = FirstNumbers(20'000);
  const std::vector<double> points = CloudNamed("Uniform2D").Generate(ids.size(), random);
  const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  Oracle oracle{spec};
  ShapeMaker shapes{CloudNamed("Uniform2D"), points, random};
};

TEST_F(DeviceScanTest, TheDeviceScansOnlyTheEdgesOfBallsAndBoxesAndNoPolygon) {
  const double radius = 5;
  AskWithin({.shapes = Balls{Members{{.numbers = std::span(ids).first(100)}}, {&radius, 1}}});
  EXPECT_EQ(accelerator->totals().queries_answered, 100);
  const uint64_t for_balls = accelerator->totals().work.points_scanned;
  EXPECT_GT(for_balls, 0);
  EXPECT_LT(for_balls, 100 * 500);

  const std::vector<double> low = {-1e9, -1e9};
  const std::vector<double> high = {1e9, 1e9};
  EXPECT_EQ(AskWithin({.shapes = Boxes{{low}, {high}}}).at(0).count, ids.size());
  AskWithin({.shapes = shapes.MakePolygons(5)});
  EXPECT_EQ(accelerator->totals().queries_answered, 101);
  EXPECT_EQ(accelerator->totals().work.points_scanned, for_balls);
}

TEST_F(DeviceScanTest, TheWorkersGetTheQueriesThatExceedABatchsMemory) {
  BackendOptions options = OptionsFor(backend);
  options.accelerator.max_batch_neighbors = 300;
  const auto limited = std::make_shared<Accelerator>(OrThrow(options.open_device(options.device)),
                                                     options.accelerator);
  Engine small({.threads = 2, .internal_accelerator = limited});
  OrThrow(small.CreateCollection(spec));
  OrThrow(small.Update("c", batch));
  // The sample that sizes the batches sees few of the large balls.
  const Points centers{std::span(points).first(2 * 400)};
  std::vector<double> radii(400, 0);
  for (size_t i = 0; i < radii.size(); i += 40) radii[i] = 300;
  const WithinQuery query{.shapes = Balls{centers, radii}, .count_only = true};
  EXPECT_EQ(Difference(SubjectOf(small).within("c", query), oracle.Within(query)), "");
  EXPECT_GT(limited->totals().queries_answered, 0);
  EXPECT_GT(limited->totals().queries_returned, 0);
}

}  // namespace
}  // namespace dunlin::internal
