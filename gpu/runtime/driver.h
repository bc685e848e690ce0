// Finds out whether NVIDIA's driver offers a device, and if not, tells the user what to change.
#pragma once

#include <fmt/core.h>

#include <string>

#include "absl/status/status.h"

namespace dunlin::internal::gpu {

// What CUDA's runtime reports when it finds no device. A version is 1000 * major + 10 * minor.
struct DriverReport {
  // The newest CUDA that the driver supports, as nvidia-smi shows it. 0 if there is no driver.
  int driver_cuda = 0;
  // The CUDA that this program was built with.
  int build_cuda = 0;
  // The name of the runtime's error, such as "cudaErrorNoDevice".
  std::string error;
};

// Names the cause, the versions of the driver and of the build, and the driver that is needed.
// Inline, so that a build without CUDA can test it too.
inline std::string ExplainMissingDevice(const DriverReport& report) {
  const auto version = [](int cuda) { return fmt::format("{}.{}", cuda / 1000, cuda % 1000 / 10); };
  // A program runs on every driver for its major version of CUDA, or for a later one.
  const int major = report.build_cuda / 1000;
  std::string needed = fmt::format("a driver for CUDA {}.0", major);
  if (major == 12) needed = "driver 525";
  if (major == 13) needed = "driver 580";

  const std::string driver = "the NVIDIA driver, for CUDA " + version(report.driver_cuda);
  std::string cause = driver + ", failed to start";
  if (report.driver_cuda == 0) {
    cause = "no NVIDIA driver was found, as libcuda.so.1 on the library path";
  } else if (report.driver_cuda / 1000 < major) {
    cause = driver + ", is too old";
  } else if (report.error == "cudaErrorNoDevice") {
    cause = driver + ", sees no device; check nvidia-smi and CUDA_VISIBLE_DEVICES";
  }
  return fmt::format("{}: {}; this build has CUDA {} and needs {} or later", report.error, cause,
                     version(report.build_cuda), needed);
}

// OK if there is a device, and otherwise UNAVAILABLE with the text of ExplainMissingDevice.
absl::Status CheckDriver();

}  // namespace dunlin::internal::gpu
