// Each variant of the quadtree's search kernel, and each way for its rows to become an answer.
#include <cmath>
#include <vector>

#include "tests/simt/harness.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/instruction_sets.h"

namespace dunlin::internal {
namespace {

// A device that answers every query that it can, and an oracle with the same objects.
class DeviceAndOracle {
 public:
  DeviceAndOracle(const BackendCase& each, bool finishes_rows, uint32_t dimensions,
                  const std::vector<double>& points, bool builds_on_host = false)
      : accelerator_(Open(each, finishes_rows)), oracle_(Space::kEuclidean, dimensions) {
    OrThrow(engine_.CreateCollection(
        {.name = "c", .space = Space::kEuclidean, .dimensions = dimensions}));
    const std::vector<uint64_t> ids = FirstNumbers(points.size() / dimensions);
    const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
    oracle_.Apply(batch);
    // The host builds the tree that the device has no memory for.
    if (builds_on_host) simt::FailAllocation(1);
    OrThrow(engine_.Update("c", batch));
    failures_ = builds_on_host ? 1 : 0;
  }

  // Checks the answer, and returns how many of its rows came from the device.
  template <typename Query>
  size_t ExpectExact(const Query& query) {
    const uint64_t before = accelerator_->totals().queries_answered;
    if constexpr (std::is_same_v<Query, NearestQuery>) {
      EXPECT_EQ(Difference(SubjectOf(engine_).nearest("c", query), oracle_.Nearest(query)), "");
    } else {
      EXPECT_EQ(Difference(SubjectOf(engine_).within("c", query), oracle_.Within(query)), "");
    }
    EXPECT_EQ(accelerator_->totals().failures, failures_);
    return accelerator_->totals().queries_answered - before;
  }

 private:
  static std::shared_ptr<Accelerator> Open(const BackendCase& each, bool finishes_rows) {
    BackendOptions options = OptionsFor(each);
    options.accelerator.max_threads_to_finish_rows = finishes_rows ? SIZE_MAX : 0;
    return std::make_shared<Accelerator>(OrThrow(options.open_device(options.device)),
                                         options.accelerator);
  }

  const std::shared_ptr<Accelerator> accelerator_;
  Engine engine_{{.internal_accelerator = accelerator_}};
  Oracle oracle_;
  uint64_t failures_ = 0;
};

// Points on a lattice, some of them at one site, and half of them moved by less than a sort key can
// tell. Nearly every row ends in a tie or a near tie.
std::vector<double> NearTies(size_t count, uint32_t dimensions, Random& random) {
  std::vector<double> points(count * dimensions);
  for (size_t i = 0; i < points.size(); ++i) {
    const double nudge = i < points.size() / 2 ? 0 : random.Between(-1e-6, 1e-6);
    points[i] = 1000.1 + static_cast<double>(random.Below(dimensions == 2 ? 18 : 7)) + nudge;
  }
  return points;
}

TEST(QuadtreeSearchTest, SettlesTiesOnTheDeviceAtBothEndsOfEachKernelsRange) {
  Random random;
  for (const uint32_t dimensions : {2, 3}) {
    for (const bool finishes_rows : {false, true}) {
      DeviceAndOracle both({Backend::kGpu}, finishes_rows, dimensions,
                           NearTies(333, dimensions, random));
      for (const uint32_t k : {1, 2, 8, 9, 16, 17, 32, 33, 64, 65, 128, 129, 144, 145, 332}) {
        SCOPED_TRACE(::testing::Message()
                     << dimensions << "-D, k = " << k << ", " << finishes_rows);
        EXPECT_EQ(both.ExpectExact(NearestQuery{.centers = AllObjects(), .k = k}), 333);
      }
    }
  }
}

TEST(QuadtreeSearchTest, SettlesNearTiesFarFromTheCornerOfTheirTile) {
  // One tile holds the outlier and the cluster, whose float32 offsets are then mostly rounding.
  Random random;
  for (int trial = 0; trial < 20; ++trial) {
    std::vector<double> points = {-1e7, -1e7};
    for (int i = 0; i < 60; ++i) points.push_back(random.Between(0, 40));
    DeviceAndOracle both({Backend::kGpu}, /*finishes_rows=*/true, 2, points);
    EXPECT_EQ(both.ExpectExact(NearestQuery{.centers = AllObjects(), .k = 6}), 31);
  }
}

TEST(QuadtreeSearchTest, LeavesAQueryWithTooManyTiesToTheWorkersBetweenRowsThatItAnswers) {
  std::vector<double> ring;
  for (int i = 0; i < 3000; ++i) ring.insert(ring.end(), {std::cos(i), std::sin(i)});
  std::vector<double> centers = {0, 0};
  for (int i = 1; i <= 50; ++i) centers.insert(centers.end(), {std::cos(i), 1.01 * std::sin(i)});
  for (const bool finishes_rows : {false, true}) {
    DeviceAndOracle both({Backend::kGpu}, finishes_rows, 2, ring);
    EXPECT_EQ(both.ExpectExact(NearestQuery{.centers = Points{centers}, .k = 3}), 50);
  }
}

TEST(QuadtreeSearchTest, SkipsAllButTheFirstOfManyColocatedObjects) {
  DeviceAndOracle both({Backend::kGpu}, /*finishes_rows=*/true, 2,
                       std::vector<double>(2 * 3000, 7));
  std::vector<uint64_t> members = FirstNumbers(48);
  members.insert(members.end(), {1500, 2999});
  for (const uint32_t k : {15, 16, 40}) {
    EXPECT_EQ(both.ExpectExact(NearestQuery{.centers = Members{{.numbers = members}}, .k = k}), 50);
  }
}

TEST(QuadtreeSearchTest, WorkersFinishFullAndShortRowsOnEveryInstructionSet) {
  Random random;
  for (const uint32_t dimensions : {2, 3}) {
    DeviceAndOracle both({Backend::kGpu}, /*finishes_rows=*/false, dimensions,
                         NearTies(300, dimensions, random));
    ForEachInstructionSet([&] {
      EXPECT_EQ(both.ExpectExact(NearestQuery{.centers = AllObjects(), .k = 11}), 300);
      EXPECT_EQ(both.ExpectExact(NearestQuery{.centers = AllObjects(), .k = 5, .max_distance = 1}),
                300);
    });
  }
}

TEST(DeviceCopyTest, EveryMethodSearchesATreeThatTheHostBuilt) {
  Random random;
  for (const BackendCase& each : EveryMethodInHarness()) {
    SCOPED_TRACE(each);
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(900, random);
    DeviceAndOracle both(each, /*finishes_rows=*/false, 2, points, /*builds_on_host=*/true);
    const std::vector<uint64_t> members = FirstNumbers(400);
    const double radius = 100;
    EXPECT_GT(both.ExpectExact(NearestQuery{.centers = AllObjects(), .k = 6}), 600);
    EXPECT_GT(both.ExpectExact(NearestQuery{.centers = Members{{.numbers = members}}, .k = 6}),
              250);
    EXPECT_EQ(both.ExpectExact(WithinQuery{.shapes = Balls{AllObjects(), {&radius, 1}}}), 900);
  }
}

}  // namespace
}  // namespace dunlin::internal
