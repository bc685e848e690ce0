#include "gpu/runtime/driver.h"

#include <cuda_runtime_api.h>

namespace dunlin::internal::gpu {

absl::Status CheckDriver() {
  int count = 0;
  const cudaError_t error = cudaGetDeviceCount(&count);
  if (error == cudaSuccess) return absl::OkStatus();
  // The error is the same for no driver and for an old one. Only the version tells them apart.
  DriverReport report{.build_cuda = CUDART_VERSION, .error = cudaGetErrorName(error)};
  cudaDriverGetVersion(&report.driver_cuda);
  return absl::UnavailableError(ExplainMissingDevice(report));
}

}  // namespace dunlin::internal::gpu
