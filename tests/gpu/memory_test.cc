// How much of the device's memory is taken, and for how long.
#include <cuda_runtime_api.h>

#include <chrono>
#include <vector>

#include "tests/simt/harness.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

using std::chrono::hours;
using std::chrono::milliseconds;

class DeviceMemoryTest : public ::testing::Test {
 protected:
  void Open(const GpuOptions& options) {
    simt::Reset(random.Bits());
    accelerator = std::make_shared<Accelerator>(
        OrThrow(simulated_gpu::Open(options)),
        Accelerator::Options{.shared = false, .min_objects = 0, .min_queries = 0});
    engine.emplace(EngineOptions{.internal_accelerator = accelerator});
    OrThrow(engine->CreateCollection({.name = "c", .space = Space::kEuclidean}));
  }

  void TickAndExpectExact(size_t objects) {
    const std::vector<uint64_t> ids = FirstNumbers(objects);
    const Batch batch{.ids = {.numbers = ids},
                      .coordinates = std::span(points).first(2 * objects),
                      .end_tick = true};
    Oracle oracle(Space::kEuclidean, 2);
    oracle.Apply(batch);
    OrThrow(engine->Update("c", batch));
    const NearestQuery query{.centers = AllObjects(), .k = 3};
    EXPECT_EQ(Difference(SubjectOf(*engine).nearest("c", query), oracle.Nearest(query)), "");
  }

  Random random;
  const std::vector<double> points = CloudNamed("Uniform2D").Generate(2500, random);
  std::shared_ptr<Accelerator> accelerator;
  std::optional<Engine> engine;
};

TEST_F(DeviceMemoryTest, TicksOfTheSameSizeReuseTheirMemory) {
  Open({.spare_life = hours(1)});
  for (int tick = 0; tick < 3; ++tick) TickAndExpectExact(1000);
  const uint64_t warm = simt::GetUsage().allocations;
  for (int tick = 0; tick < 6; ++tick) TickAndExpectExact(1000);
  // An answer may let go of its tick a little late, so that one more is alive at once.
  EXPECT_LT(simt::GetUsage().allocations - warm, 10);
}

TEST_F(DeviceMemoryTest, UsesTheFirstDeviceAndLeavesTheCallersChoiceAsItWas) {
  cudaSetDevice(1);
  Open({});
  TickAndExpectExact(300);
  int device = 0;
  cudaGetDevice(&device);
  cudaSetDevice(0);
  EXPECT_EQ(device, 1);
  EXPECT_EQ(accelerator->totals().queries_answered, 300);
}

TEST_F(DeviceMemoryTest, GivesBackWhatIsNoLongerUsedWhileTheDeviceStaysOpen) {
  Open({.spare_life = milliseconds(20)});
  TickAndExpectExact(1000);
  const size_t peak = simt::GetUsage().peak_device_bytes;
  EXPECT_TRUE(Eventually([&] { return simt::GetUsage().device_bytes < peak / 4; }));
  EXPECT_GT(simt::GetUsage().device_bytes, 24 * 1000);
  OrThrow(engine->DeleteCollection("c"));
  EXPECT_TRUE(Eventually([] { return simt::GetUsage().device_bytes == 0; }));
}

TEST_F(DeviceMemoryTest, StaysUnderItsCapAndLeavesWhatDoesNotFitToTheCpu) {
  constexpr size_t kCap = 150'000;
  Open({.max_bytes = kCap, .spare_life = hours(1)});
  // Spare blocks of other sizes have to make room.
  for (const size_t objects : {300, 400, 500}) TickAndExpectExact(objects);
  EXPECT_EQ(accelerator->totals().queries_answered, 1200);
  EXPECT_EQ(accelerator->totals().failures, 0);
  TickAndExpectExact(2500);
  EXPECT_GT(accelerator->totals().failures, 0);
  EXPECT_TRUE(accelerator->is_healthy());
  EXPECT_LE(simt::GetUsage().peak_device_bytes, kCap);
}

TEST_F(DeviceMemoryTest, FreesSpareBlocksWhenTheDeviceItselfIsFull) {
  Open({.search_bytes = 30'000, .spare_life = hours(1)});
  simt::LimitMemory(150'000);
  for (const size_t objects : {300, 400, 500}) TickAndExpectExact(objects);
  EXPECT_EQ(accelerator->totals().failures, 0);
}

}  // namespace
}  // namespace dunlin::internal
