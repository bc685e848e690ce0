// Tests of dunlin/gpu.h. They use the harness, since Gpu::Open itself needs a real device.
#include <atomic>
#include <memory>
#include <vector>

#include "dunlin/gpu.h"
#include "tests/simt/harness.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

class EmbeddedGpuTest : public ::testing::Test {
 protected:
  static constexpr size_t kObjects = 500;

  EmbeddedGpuTest() {
    harness.open_device = [this](const GpuOptions& options) {
      opened_with = options;
      return simulated_gpu::Open(options);
    };
  }

  // The neighbors of all objects, from a new engine.
  static Table SelfJoin(std::shared_ptr<const Gpu> gpu) {
    const std::vector<uint64_t> ids = FirstNumbers(kObjects);
    std::vector<double> points;
    for (const uint64_t id : ids) {
      points.push_back(static_cast<double>(id));
      points.push_back(static_cast<double>(id * id % 499));
    }
    Engine engine({.threads = 2, .gpu = std::move(gpu)});
    OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
    OrThrow(engine.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
    const Snapshot snapshot = OrThrow(engine.GetSnapshot("c"));
    Table rows = RowsOf(OrThrow(snapshot.Nearest({.centers = AllObjects(), .k = 4})));
    std::ranges::sort(rows);
    return rows;
  }

  BackendOptions harness = OptionsFor({.backend = Backend::kGpu, .needs_harness = true});
  GpuOptions opened_with;
};

TEST_F(EmbeddedGpuTest, EnginesShareADeviceAndGiveTheAnswersOfTheCpu) {
  const auto accelerator = AcceleratorFor({.backend = Backend::kGpu, .needs_harness = true});
  const auto gpu = std::make_shared<Gpu>(accelerator);
  EXPECT_EQ(gpu->name(), "the SIMT harness, not a GPU");
  for (int engine = 0; engine < 2; ++engine) {
    const uint64_t before = accelerator->totals().queries_answered;
    EXPECT_EQ(SelfJoin(gpu), SelfJoin(nullptr));
    EXPECT_GT(accelerator->totals().queries_answered, before + kObjects / 2);
  }
}

TEST_F(EmbeddedGpuTest, TheOptionsReachTheDevice) {
  const auto shared = OrThrow(OpenAccelerator({}, harness));
  EXPECT_TRUE(shared->options().shared);
  EXPECT_EQ(opened_with.max_bytes, 0);
  const auto alone = OrThrow(OpenAccelerator(
      {.method = GpuMethod::kKdTree, .max_memory_bytes = 1 << 30, .share_with_cpu = false},
      harness));
  EXPECT_FALSE(alone->options().shared);
  EXPECT_EQ(opened_with.method, GpuMethod::kKdTree);
  EXPECT_EQ(opened_with.max_bytes, 1 << 30);
}

TEST_F(EmbeddedGpuTest, ALostDeviceIsReportedAndTheCpuAnswers) {
  std::atomic<int> losses = 0;
  const auto count = [&](const absl::Status&, bool is_permanent) {
    losses += is_permanent ? 1 : 0;
  };
  const auto gpu = std::make_shared<Gpu>(
      OrThrow(OpenAccelerator({.share_with_cpu = false, .on_failure = count}, harness)));
  simt::LoseDeviceAtCall(1);
  EXPECT_EQ(SelfJoin(gpu), SelfJoin(nullptr));
  EXPECT_EQ(losses, 1);
}

TEST_F(EmbeddedGpuTest, AMissingDeviceIsAStatusThatNamesNoFlag) {
  simt::LoseDeviceAtCall(1);
  const absl::Status status = OpenAccelerator({}, harness).status();
  EXPECT_EQ(status.code(), absl::StatusCode::kUnavailable);
  EXPECT_THAT(std::string(status.message()),
              ::testing::StartsWith("no GPU can be used (cudaErrorLaunchFailure: the NVIDIA "
                                    "driver, for CUDA 12.8, failed to start"));
  EXPECT_EQ(Gpu::Open({}).ok(), HasRealGpu());
}

}  // namespace
}  // namespace dunlin::internal
