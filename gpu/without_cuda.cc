// Takes the place of the CUDA back end in a build without nvcc.
#include "gpu/gpu.h"

namespace dunlin::internal::gpu {

absl::StatusOr<std::shared_ptr<const Device>> Open(const GpuOptions& /*options*/) {
  return absl::UnavailableError(
      "this build has no CUDA; build again with nvcc on PATH and -DDUNLIN_CUDA=ON");
}

}  // namespace dunlin::internal::gpu
