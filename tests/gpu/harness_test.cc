// The harness must catch the mistakes that go unnoticed on a real device some of the time.
#include "tests/simt/harness.h"

#include <algorithm>
#include <span>

#include "tests/simt/include/cuda_runtime.h"
#include "tests/support/matchers.h"

namespace dunlin::internal {
namespace {

constexpr uint32_t kThreadCount = 64;
constexpr size_t kValueBytes = kThreadCount * sizeof(uint32_t);
constexpr uint32_t kEveryLane = UINT32_MAX;

uint32_t* SharedValues() {
  __shared__ uint32_t values[kThreadCount];
  return values;
}

__global__ void Reverse(uint32_t* values, bool with_barrier) {
  SharedValues()[threadIdx.x] = values[threadIdx.x];
  if (with_barrier) __syncthreads();
  values[threadIdx.x] = SharedValues()[kThreadCount - 1 - threadIdx.x];
}

__global__ void WriteAt(uint32_t* values, uint32_t offset) { values[threadIdx.x + offset] = 1; }

__global__ void SyncSomeThreads(uint32_t* /*values*/, bool others_exit) {
  if (threadIdx.x < 40) {  // NOLINT(bugprone-branch-clone): two barriers are the mistake.
    __syncthreads();
  } else if (!others_exit) {
    __syncthreads();
  }
}

__global__ void Vote(uint32_t* values, uint32_t mask) {
  if (threadIdx.x % 32 < 16) values[threadIdx.x] = __ballot_sync(mask, 1);
}

class HarnessTest : public ::testing::Test {
 protected:
  HarnessTest() {
    GTEST_FLAG_SET(death_test_style, "threadsafe");
    simt::Reset(1);
    cudaMalloc(reinterpret_cast<void**>(&device), kValueBytes);
    cudaMallocHost(reinterpret_cast<void**>(&host), kValueBytes);
    cudaStreamCreateWithFlags(&copies, cudaStreamNonBlocking);
    cudaStreamCreateWithFlags(&kernels, cudaStreamNonBlocking);
    cudaEventCreateWithFlags(&uploaded, cudaEventDisableTiming);
  }
  ~HarnessTest() override {
    cudaEventDestroy(uploaded);
    cudaStreamDestroy(kernels);
    cudaStreamDestroy(copies);
    cudaFreeHost(host);
    cudaFree(device);
  }

  template <typename Argument>
  cudaError_t Run(void (*kernel)(uint32_t*, Argument), Argument argument, uint32_t blocks = 1,
                  uint32_t threads = kThreadCount) {
    const cudaLaunchConfig_t config{dim3(blocks), dim3(threads), kernels};
    const cudaError_t error = cudaLaunchKernelEx(&config, kernel, device, argument);
    cudaMemcpyAsync(host, device, kValueBytes, cudaMemcpyDeviceToHost, kernels);
    cudaStreamSynchronize(kernels);
    cudaStreamSynchronize(copies);
    return error;
  }

  // In how many of 20 tries the device reverses 0 to 63 correctly.
  int RightReversals(bool with_barrier, bool with_stream_wait) {
    int right = 0;
    for (uint32_t trial = 0; trial < 20; ++trial) {
      for (uint32_t i = 0; i < kThreadCount; ++i) host[i] = 100 * trial + i;
      cudaMemcpyAsync(device, host, kValueBytes, cudaMemcpyHostToDevice, copies);
      cudaEventRecord(uploaded, copies);
      if (with_stream_wait) cudaStreamWaitEvent(kernels, uploaded, 0);
      Run(Reverse, with_barrier);
      uint32_t expected = 100 * trial + kThreadCount;
      const auto is_expected = [&](uint32_t value) { return value == --expected; };
      if (std::ranges::all_of(std::span(host, kThreadCount), is_expected)) ++right;
    }
    return right;
  }

  uint32_t* device = nullptr;
  uint32_t* host = nullptr;
  cudaStream_t copies = nullptr;
  cudaStream_t kernels = nullptr;
  cudaEvent_t uploaded = nullptr;
};

TEST_F(HarnessTest, RunsACorrectKernel) { EXPECT_EQ(RightReversals(true, true), 20); }

TEST_F(HarnessTest, AMissingBarrierAlwaysGivesAWrongResult) {
  EXPECT_EQ(RightReversals(false, true), 0);
}

TEST_F(HarnessTest, AMissingStreamWaitOftenGivesAWrongResult) {
  EXPECT_LT(RightReversals(true, false), 16);
}

TEST_F(HarnessTest, CatchesAnOverrunByOneElement) {
  EXPECT_EQ(Run(WriteAt, 0U), cudaSuccess);
  EXPECT_DEATH(Run(WriteAt, 1U), "a kernel went out of bounds");
}

TEST_F(HarnessTest, CatchesAHostReadOfDeviceMemory) {
  Run(WriteAt, 0U);
  EXPECT_DEATH(host[0] = *static_cast<volatile uint32_t*>(device),
               "the host touched device memory");
}

TEST_F(HarnessTest, CatchesADivergentBarrier) {
  EXPECT_DEATH(Run(SyncSomeThreads, true), "divergent barrier");
  EXPECT_DEATH(Run(SyncSomeThreads, false), "divergent barrier");
}

TEST_F(HarnessTest, CatchesAWrongWarpMask) {
  Run(Vote, 0xFFFFU);
  EXPECT_EQ(host[0], 0xFFFF);
  EXPECT_DEATH(Run(Vote, kEveryLane), "wrong warp mask: it names a lane that has exited");
  EXPECT_DEATH(Run(Vote, 0xFFU), "wrong warp mask: it leaves out the calling lane");
}

TEST_F(HarnessTest, CatchesACopyFromPageableMemory) {
  const uint32_t pageable = 1;
  const auto copy = [&] {
    cudaMemcpyAsync(device, &pageable, sizeof(pageable), cudaMemcpyHostToDevice, copies);
    cudaStreamSynchronize(copies);
  };
  EXPECT_DEATH(copy(), "not pinned");
}

TEST_F(HarnessTest, RefusesTheLaunchShapesThatCudaDoesAndLeavesPoison) {
  EXPECT_EQ(Run(WriteAt, 0U, 0), cudaErrorInvalidConfiguration);
  EXPECT_EQ(Run(WriteAt, 0U, 1, 1025), cudaErrorInvalidConfiguration);
  EXPECT_EQ(host[0], 0xEEEEEEEE);
}

}  // namespace
}  // namespace dunlin::internal
