// A device that shares the work is used only where it saves time, and never delays an answer.
#include <chrono>
#include <thread>
#include <vector>

#include "core/exec/index_costs.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

struct Builds {
  int on_device = 0;
  double seconds = 0;
};

// Runs `count` builds that take these times. Each tree's searches would save `savings`.
Builds RunBuilds(IndexCosts& costs, int count, double on_host, double on_device,
                 double savings = 0) {
  Builds builds;
  for (int build = 0; build < count; ++build) {
    const bool uses_device = costs.ShouldBuildOnDevice();
    builds.on_device += uses_device ? 1 : 0;
    builds.seconds += uses_device ? on_device : on_host;
    costs.ObserveBuild(uses_device, uses_device ? on_device : on_host);
    costs.AddSavings(savings);
  }
  return builds;
}

TEST(IndexCostsTest, TrialsOfTheSlowerSideCostAboutOnePercent) {
  for (const double on_device : {0.1, 0.5, 0.9, 1.1, 3.0, 30.0}) {
    IndexCosts costs;
    const Builds builds = RunBuilds(costs, 20'000, 1, on_device);
    EXPECT_LT(builds.seconds, 1.015 * 20'000 * std::min(on_device, 1.0)) << on_device;
  }
}

TEST(IndexCostsTest, FindsADeviceThatHasBecomeFasterAndLeavesOneThatHasSlowed) {
  IndexCosts costs;
  EXPECT_EQ(RunBuilds(costs, 4, 1, 2).on_device, 0);
  EXPECT_EQ(RunBuilds(costs, 100, 1, 2).on_device, 2);
  RunBuilds(costs, 200, 1, 0.5);
  EXPECT_GT(RunBuilds(costs, 100, 1, 0.5).on_device, 95);
  EXPECT_LE(RunBuilds(costs, 50, 1, 2).on_device, 4);
}

TEST(IndexCostsTest, OneSlowBuildDecidesNothing) {
  IndexCosts costs;
  RunBuilds(costs, 10, 1, 0.5);
  RunBuilds(costs, 1, 1, 50);
  EXPECT_TRUE(costs.ShouldBuildOnDevice());
}

TEST(IndexCostsTest, ASlowerBuildOnTheDeviceWinsOnlyIfSearchesWouldNeedACopy) {
  for (const double savings : {0.0, 5.0}) {
    IndexCosts costs;
    costs.ObserveCopy(0.5);
    const int on_device = RunBuilds(costs, 50, 1, 1.2, savings).on_device;
    EXPECT_EQ(on_device, savings == 0 ? 2 : 46);
  }
}

TEST(IndexCostsTest, CopiesATreeOnceItsSearchesHaveAddedUpToTheCost) {
  IndexCosts costs;
  EXPECT_FALSE(costs.IsCopyRepaidBy(0));
  costs.ObserveCopy(1);
  costs.ObserveBuild(/*on_device=*/false, 1);
  EXPECT_FALSE(costs.IsCopyRepaidBy(0.4));
  costs.AddSavings(0.4);
  costs.AddSavings(0.4);
  EXPECT_TRUE(costs.IsCopyRepaidBy(0.4));
  costs.ObserveCopy(1);
  EXPECT_FALSE(costs.IsCopyRepaidBy(0.4));
}

TEST(IndexCostsTest, TriesACopyAgainThatWasOnceTooSlow) {
  IndexCosts costs;
  costs.ObserveCopy(4);
  RunBuilds(costs, 20, 1, 100, /*savings=*/1);
  EXPECT_FALSE(costs.IsCopyRepaidBy(0.01));
  RunBuilds(costs, 60, 1, 100, /*savings=*/1);
  EXPECT_TRUE(costs.IsCopyRepaidBy(0.01));
}

// A device whose searches deliver nothing until they are cancelled.
class StalledDevice final : public Device {
 public:
  std::string name() const override { return "a stalled device"; }
  bool GivesUpByDesign(size_t /*dimensions*/) const override { return false; }
  std::unique_ptr<DeviceIndexer> NewIndexer() const override {
    throw std::logic_error("the first builds belong on the host");
  }
  absl::StatusOr<std::shared_ptr<const DeviceIndex>> Copy(const Tree& /*tree*/,
                                                          DeviceWork& /*work*/) const override {
    return index_;
  }
  size_t queries_taken() const { return index_->queries_taken; }

 private:
  struct Index final : DeviceIndex {
    absl::Status Search(const NearestTask& /*task*/, const DeviceBatch& batch) const override {
      queries_taken += SizeOf(batch.queries);
      while (!batch.cancelled) std::this_thread::sleep_for(std::chrono::milliseconds(1));
      return absl::CancelledError("");
    }
    absl::Status Scan(absl::FunctionRef<bool(ScanSlice&)> /*next*/, Buffer<uint32_t>& /*masks*/,
                      DeviceWork& /*work*/) const override {
      return absl::UnimplementedError("");
    }

    mutable std::atomic<size_t> queries_taken = 0;
  };

  const std::shared_ptr<const Index> index_ = std::make_shared<Index>();
};

class SharedByCostTest : public ::testing::Test {
 protected:
  SharedByCostTest() {
    Engine alone;
    Fill(alone);
    expected = SubjectOf(alone).nearest("c", query);
    expected_in_balls = SubjectOf(alone).within("c", balls);
  }

  void Fill(Engine& engine) const {
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    OrThrow(engine.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  }

  Random random;
  const std::vector<uint64_t> ids = FirstNumbers(40'000);
  const std::vector<double> points = CloudNamed("Uniform2D").Generate(ids.size(), random);
  const NearestQuery query{.centers = AllObjects(), .k = 2};
  const double radius = 10;
  const WithinQuery balls{.shapes = Balls{AllObjects(), {&radius, 1}}};
  Table expected;
  Table expected_in_balls;
};

TEST_F(SharedByCostTest, TheWorkersTakeBackTheQueriesOfAStalledDevice) {
  const auto device = std::make_shared<StalledDevice>();
  const auto accelerator = std::make_shared<Accelerator>(device, Accelerator::Options());
  Engine engine({.threads = 2, .internal_accelerator = accelerator});
  Fill(engine);
  MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot("c")).Nearest(query));
  // While nothing is read, the workers stop and leave the device time to take a batch.
  ASSERT_TRUE(Eventually([&] { return device->queries_taken() > 0; }));
  EXPECT_EQ(Difference(RowsOf(std::move(stream)), expected), "");
  EXPECT_EQ(accelerator->totals().failures, 0);
}

TEST_F(SharedByCostTest, NoRowIsRepeatedWhenBothSidesHaveSearchedIt) {
  // Small slices, so that some arrive before the workers have overtaken them all.
  const auto accelerator = std::make_shared<Accelerator>(OpenTestDevice({.search_bytes = 200'000}),
                                                         Accelerator::Options());
  Engine engine({.threads = 1, .internal_accelerator = accelerator});
  Fill(engine);
  EXPECT_EQ(accelerator->totals().work.launches, 0);
  MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot("c")).Nearest(query));
  ASSERT_TRUE(Eventually([&] { return accelerator->totals().queries_answered > 0; }));
  EXPECT_EQ(Difference(RowsOf(std::move(stream)), expected), "");
  for (int answer = 0; answer < 4; ++answer) {
    EXPECT_EQ(Difference(SubjectOf(engine).nearest("c", query), expected), "");
    EXPECT_EQ(Difference(SubjectOf(engine).within("c", balls), expected_in_balls), "");
  }
}

}  // namespace
}  // namespace dunlin::internal
