// The messages for a machine on which CUDA finds no device.
#include "gpu/runtime/driver.h"

#include "tests/support/matchers.h"

namespace dunlin::internal {
namespace {

TEST(DriverMessageTest, SaysThatThereIsNoDriver) {
  EXPECT_EQ(gpu::ExplainMissingDevice({0, 12080, "cudaErrorInsufficientDriver"}),
            "cudaErrorInsufficientDriver: no NVIDIA driver was found, as libcuda.so.1 on the "
            "library path; this build has CUDA 12.8 and needs driver 525 or later");
}

TEST(DriverMessageTest, SaysThatTheDriverIsTooOld) {
  EXPECT_EQ(gpu::ExplainMissingDevice({11040, 12080, "cudaErrorInsufficientDriver"}),
            "cudaErrorInsufficientDriver: the NVIDIA driver, for CUDA 11.4, is too old; this build "
            "has CUDA 12.8 and needs driver 525 or later");
  EXPECT_THAT(gpu::ExplainMissingDevice({12090, 13000, "cudaErrorInsufficientDriver"}),
              HasSubstr("12.9, is too old; this build has CUDA 13.0 and needs driver 580 or"));
  EXPECT_THAT(gpu::ExplainMissingDevice({13020, 14010, "cudaErrorInsufficientDriver"}),
              HasSubstr("is too old; this build has CUDA 14.1 and needs a driver for CUDA 14.0"));
}

TEST(DriverMessageTest, DoesNotBlameTheVersionOfADriverThatSeesNoDevice) {
  for (const int driver : {12000, 12080, 13000}) {
    EXPECT_THAT(gpu::ExplainMissingDevice({driver, 12080, "cudaErrorNoDevice"}),
                HasSubstr("sees no device; check nvidia-smi and CUDA_VISIBLE_DEVICES"));
  }
}

TEST(DriverMessageTest, NamesAnyOtherError) {
  EXPECT_THAT(gpu::ExplainMissingDevice({12020, 12080, "cudaErrorSystemDriverMismatch"}),
              HasSubstr("DriverMismatch: the NVIDIA driver, for CUDA 12.2, failed to start"));
}

}  // namespace
}  // namespace dunlin::internal
