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
  // In each tick the build fails, and then the copy of the tree that the host built instead.
  EXPECT_EQ(accelerator->totals().failures, 4);
  EXPECT_EQ(accelerator->totals().queries_answered, 0);
}

TEST_F(FailureTest, TheCpuFinishesAfterTheDeviceComputesSomethingImpossible) {
  constexpr size_t kAsked = 111;
  using Words = std::span<uint32_t>;
  struct Fault {
    // Identifies the download.
    size_t bytes;
    std::function<void(Words)> corrupt;
    const char* message;
  };
  const Fault faults[] = {
      {4, [](Words words) { words[0] |= 1; }, "runs of equal codes"},
      {4, [](Words words) { words[0] = 1 << 30; }, "cells"},
      {2 * ids.size(), [](Words words) { std::ranges::fill(words, 0x7F7F7F7F); }, "split depths"},
      {4 * ids.size(), [](Words words) { words[7] = 1 << 20; }, "positions of objects"},
      {4 * ids.size(), [](Words words) { words[7] = words[8]; }, "positions of objects"},
      {4 * kAsked, [](Words words) { words[7] = 1000; }, "lengths of rows"},
      // Finished with scalar code, and then with SIMD.
      {4 * kAsked * 2, [](Words words) { words[7] = 200; }, "positions of neighbors"},
      {4 * kAsked * 9, [](Words words) { words.back() = 200; }, "positions of neighbors"}};
  for (const Fault& fault : faults) {
    SCOPED_TRACE(fault.message);
    BackendOptions options = OptionsFor(kGpuInHarness);
    std::string why;
    options.accelerator.max_threads_to_finish_rows = 0;
    options.accelerator.on_failure = [&](const absl::Status& status, bool) {
      why = status.ToString();
    };
    const auto accelerator = std::make_shared<Accelerator>(
        OrThrow(options.open_device(options.device)), options.accelerator);
    simt::CorruptDownloads([&](std::span<std::byte> bytes) {
      if (bytes.size() != fault.bytes) return;
      fault.corrupt({reinterpret_cast<uint32_t*>(bytes.data()), bytes.size() / 4});
    });
    Engine engine({.internal_accelerator = accelerator});
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    OrThrow(engine.Update("c", batch));
    for (const uint32_t k : {2, 9}) {
      const NearestQuery some{.centers = Members{{.numbers = std::span(ids).first(kAsked)}},
                              .k = k};
      EXPECT_EQ(Difference(SubjectOf(engine).nearest("c", some), oracle.Nearest(some)), "");
    }
    EXPECT_FALSE(accelerator->is_healthy());
    EXPECT_THAT(why, HasSubstr(fault.message));
    simt::CorruptDownloads(nullptr);
  }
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
  // Each slice is one query, of a million.
  EXPECT_LT(accelerator->totals().queries_answered, 100'000);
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

TEST(StartBackendTest, TheCheckRunsEveryKernelThatRequestsDo) {
  Random random;
  for (const BackendCase& each : EveryMethodInHarness()) {
    SCOPED_TRACE(each);
    const auto accelerator = AcceleratorFor(each);
    OrThrow(CheckDevice(accelerator->device()));
    const simt::Usage checked = simt::GetUsage();
    // CUB's sort of one thread block takes up to 4,864 pairs, on some architectures.
    EXPECT_GT(checked.largest_sort, 4864);

    Engine engine({.internal_accelerator = accelerator});
    for (const uint32_t dimensions : {2, 3, 4, 6, 8, 9}) {
      const std::string name = "c" + std::to_string(dimensions);
      OrThrow(engine.CreateCollection(
          {.name = name, .space = Space::kEuclidean, .dimensions = dimensions}));
      const std::vector<uint64_t> ids = FirstNumbers(600);
      std::vector<double> points(ids.size() * dimensions);
      for (double& each_coordinate : points) each_coordinate = random.Between(0, 1);
      // The others then share a Morton code.
      points[0] = 1e15;
      OrThrow(
          engine.Update(name, {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
      const Members some{{.numbers = std::span(ids).first(40)}};
      for (uint32_t k = 1; k < 600; k *= 2) SubjectOf(engine).nearest(name, {some, k});
      const double radius = 0.3;
      SubjectOf(engine).within(name, {.shapes = Balls{some, {&radius, 1}}});
    }
    EXPECT_EQ(simt::GetUsage().kernels.size(), checked.kernels.size());
  }
}

// A device that uses the grid, which leaves some queries unanswered, but does not declare that.
class GridClaimingToAnswerAll final : public Device {
 public:
  std::string name() const override { return "the device"; }
  bool GivesUpByDesign(size_t /*dimensions*/) const override { return false; }
  std::unique_ptr<DeviceIndexer> NewIndexer() const override { return grid_->NewIndexer(); }
  absl::StatusOr<std::shared_ptr<const DeviceIndex>> Copy(const Tree& tree,
                                                          DeviceWork& work) const override {
    return grid_->Copy(tree, work);
  }

 private:
  std::shared_ptr<const Device> grid_ =
      OrThrow(OptionsFor(kGpuInHarness).open_device({.method = GpuMethod::kGrid}));
};

TEST(StartBackendTest, RefusesADeviceThatLeavesQueriesUnanswered) {
  EXPECT_THAT(Outcome(CheckDevice(GridClaimingToAnswerAll())), HasSubstr("disagrees with the CPU"));
}

TEST(StartBackendTest, RefusesADeviceThatGivesAWrongAnswer) {
  BackendOptions options = OptionsFor(kGpuInHarness);
  // Changes the last bit of the last number in every download of 10,000 doubles or keys.
  simt::CorruptDownloads([](std::span<std::byte> bytes) {
    if (bytes.size() == 80'000) bytes[bytes.size() - 8] ^= std::byte{1};
  });
  EXPECT_THAT(Outcome(StartBackend(options)), HasSubstr("disagrees with the CPU"));
  options.backend = Backend::kAuto;
  const StartedBackend started = OrThrow(StartBackend(options));
  EXPECT_TRUE(started.accelerator == nullptr);
  EXPECT_THAT(started.description, HasSubstr("the CPU, since no GPU can be used"));
}

}  // namespace
}  // namespace dunlin::internal
