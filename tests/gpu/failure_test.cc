// Whatever the device does, no query is lost and no row repeated.
#include <string>
#include <vector>

#include "core/exec/device_check.h"
#include "tests/simt/harness.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

constexpr BackendCase kGpuInHarness{.backend = Backend::kGpu, .needs_harness = true};

class FailureTest : public ::testing::Test {
 protected:
  FailureTest() {
    oracle.Apply(batch);
    expected = oracle.Nearest(query);
  }

  // Runs two ticks, each with an answer in two batches of two slices. Calls `inject` once the
  // device is open.
  std::shared_ptr<Accelerator> RunWith(const std::function<void()>& inject,
                                       Backend backend = Backend::kGpu) {
    BackendOptions options = OptionsFor({backend, true, method}, {.search_bytes = search_bytes});
    options.accelerator.max_batch_neighbors = 2 * 100;
    auto accelerator = std::make_shared<Accelerator>(OrThrow(options.open_device(options.device)),
                                                     options.accelerator);
    simt::Reset(random.Bits());
    inject();
    Engine engine({.threads = 2, .internal_accelerator = accelerator});
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    for (int tick = 0; tick < 2; ++tick) {
      OrThrow(engine.Update("c", batch));
      EXPECT_EQ(Difference(SubjectOf(engine).nearest("c", query), expected), "");
    }
    return accelerator;
  }

  static bool DeviceMemoryIsFreed() {
    return Eventually([] { return simt::GetUsage().device_bytes == 0; });
  }

  GpuMethod method = GpuMethod::kAuto;
  size_t search_bytes = 50'000;
  Random random;
  const std::vector<uint64_t> ids = FirstNumbers(200);
  const std::vector<double> points = CloudNamed("Clusters2D").Generate(ids.size(), random);
  const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  const NearestQuery query{.centers = AllObjects(), .k = 2};
  Oracle oracle{Space::kEuclidean, 2};
  Table expected;
};

TEST_F(FailureTest, TheCpuFinishesAfterTheDeviceIsLostAtAnyCall) {
  EXPECT_EQ(RunWith([] {})->totals().queries_answered, 2 * ids.size());
  // Two thirds of the calls reach into the second tick. The last few calls of a search only clean
  // up, and their errors are not checked.
  const uint64_t calls = simt::GetUsage().calls * 2 / 3;
  for (uint64_t call = 1; call <= calls && !HasFailure(); call += 1 + random.Below(3)) {
    SCOPED_TRACE(call);
    const auto accelerator = RunWith([&] { simt::LoseDeviceAtCall(call); });
    EXPECT_FALSE(accelerator->is_healthy());
    EXPECT_EQ(accelerator->totals().failures, 1);
    EXPECT_TRUE(DeviceMemoryIsFreed());
  }
}

TEST_F(FailureTest, TheCpuFinishesAfterACallOrAllocationOfAnotherMethodFails) {
  search_bytes = 10'000;
  for (const BackendCase& each : OtherMethods()) {
    SCOPED_TRACE(each);
    method = each.method;
    EXPECT_GT(RunWith([] {})->totals().queries_answered, ids.size());
    const simt::Usage usage = simt::GetUsage();
    for (uint64_t call = 1; call < usage.calls / 3 && !HasFailure(); call += 1 + random.Below(9)) {
      EXPECT_FALSE(RunWith([&] { simt::LoseDeviceAtCall(call); })->is_healthy()) << call;
    }
    for (uint64_t allocation = 1; allocation < usage.allocations / 2 && !HasFailure();
         ++allocation) {
      EXPECT_EQ(RunWith([&] { simt::FailAllocation(allocation); })->totals().failures, 1);
    }
    EXPECT_TRUE(DeviceMemoryIsFreed());
  }
}

TEST_F(FailureTest, TheCpuFinishesRangeQueriesAfterAnyCallOrAllocationFails) {
  const double radius = 100;
  const WithinQuery balls{.shapes =
                              Balls{Members{{.numbers = std::span(ids).first(20)}}, {&radius, 1}}};
  const Table in_balls = oracle.Within(balls);
  // Returns the number of device failures.
  const auto run = [&](const std::function<void()>& inject) {
    const auto accelerator = AcceleratorFor(kGpuInHarness);
    Engine engine({.threads = 2, .internal_accelerator = accelerator});
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    OrThrow(engine.Update("c", batch));
    simt::Reset(random.Bits());
    inject();
    EXPECT_EQ(Difference(SubjectOf(engine).within("c", balls), in_balls), "");
    return accelerator->totals().failures;
  };
  uint64_t call = 1;
  while (run([&] { simt::LoseDeviceAtCall(call); }) == 1) ++call;
  EXPECT_GT(call, 5);
  uint64_t allocation = 1;
  while (run([&] { simt::FailAllocation(allocation); }) == 1) ++allocation;
  EXPECT_GT(allocation, 3);
  EXPECT_TRUE(DeviceMemoryIsFreed());
}

TEST_F(FailureTest, TheCpuFinishesAfterTheDeviceIsLostWhileTheWorkIsShared) {
  for (uint64_t call = 1; call < 400 && !HasFailure(); call += 1 + random.Below(20)) {
    SCOPED_TRACE(call);
    RunWith([&] { simt::LoseDeviceAtCall(call); }, Backend::kHybrid);
  }
}

TEST_F(FailureTest, TheDeviceGoesOnAfterAnyAllocationFails) {
  RunWith([] {});
  const uint64_t allocations = simt::GetUsage().allocations;
  for (uint64_t allocation = 1; allocation <= allocations && !HasFailure(); ++allocation) {
    SCOPED_TRACE(allocation);
    const auto accelerator = RunWith([&] { simt::FailAllocation(allocation); });
    EXPECT_TRUE(accelerator->is_healthy());
    EXPECT_EQ(accelerator->totals().failures, 1);
    EXPECT_GE(accelerator->totals().queries_answered, ids.size());
    EXPECT_TRUE(DeviceMemoryIsFreed());
  }
}

TEST_F(FailureTest, ADeviceTooSmallForTheIndexLeavesAllToTheCpu) {
  const auto accelerator = RunWith([] { simt::LimitMemory(5000); });
  EXPECT_EQ(accelerator->totals().failures, 2);
  EXPECT_EQ(accelerator->totals().queries_answered, 0);
}

TEST_F(FailureTest, DroppingAnAnswerStopsTheDeviceAndIsNoFailure) {
  const auto accelerator = AcceleratorFor(kGpuInHarness, {.search_bytes = 1});
  {
    Engine engine({.internal_accelerator = accelerator});
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    OrThrow(engine.Update("c", batch));
    const uint64_t calls = simt::GetUsage().calls;
    const std::vector<double> many(2'000'000, 1);
    const MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot("c")).Nearest({Points{many}, 2}));
    ASSERT_TRUE(Eventually([&] { return simt::GetUsage().calls > calls + 500; }));
  }
  EXPECT_TRUE(DeviceMemoryIsFreed());
  EXPECT_EQ(accelerator->totals().queries_answered, 0);
  EXPECT_EQ(accelerator->totals().failures, 0);
}

TEST(StartBackendTest, UsesADeviceThatPassesItsCheck) {
  const StartedBackend started = OrThrow(StartBackend(OptionsFor({Backend::kAuto})));
  EXPECT_TRUE(started.accelerator != nullptr && started.accelerator->options().shared);
  EXPECT_THAT(started.description, ::testing::EndsWith("and the CPU"));
}

TEST(StartBackendTest, EveryMethodPassesTheDeviceCheck) {
  for (const BackendCase& each : OtherMethods()) {
    EXPECT_EQ(Outcome(StartBackend(OptionsFor(each))), "OK") << each;
  }
}

// A device that uses the grid, which leaves some queries unanswered, but does not declare that.
class GridClaimingToAnswerAll final : public Device {
 public:
  std::string name() const override { return "the device"; }
  bool GivesUpByDesign(size_t /*dimensions*/) const override { return false; }
  std::unique_ptr<DeviceIndexer> NewIndexer() const override { return grid_->NewIndexer(); }

 private:
  std::shared_ptr<const Device> grid_ =
      OrThrow(OptionsFor(kGpuInHarness).open_device({.method = GpuMethod::kGrid}));
};

TEST(StartBackendTest, RefusesADeviceThatLeavesQueriesUnanswered) {
  EXPECT_THAT(Outcome(CheckDevice(GridClaimingToAnswerAll())), HasSubstr("disagrees with the CPU"));
}

TEST(StartBackendTest, RefusesADeviceThatGivesAWrongAnswer) {
  // The number of the download that brings the x column to the host.
  constexpr uint64_t kColumnDownload = 8;
  BackendOptions options = OptionsFor(kGpuInHarness);
  simt::CorruptDownload(kColumnDownload);
  EXPECT_THAT(Outcome(StartBackend(options)), HasSubstr("disagrees with the CPU"));
  options.backend = Backend::kAuto;
  simt::CorruptDownload(kColumnDownload);
  const StartedBackend started = OrThrow(StartBackend(options));
  EXPECT_TRUE(started.accelerator == nullptr);
  EXPECT_THAT(started.description, HasSubstr("the CPU, since no GPU can be used"));
}

}  // namespace
}  // namespace dunlin::internal
