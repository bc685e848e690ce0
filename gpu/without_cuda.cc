// Takes the place of the CUDA back end in a build without nvcc.
#include "gpu/gpu.h"

namespace dunlin::internal::gpu {

absl::StatusOr<std::shared_ptr<const Device>> Open(const GpuOptions& /*options*/) {
  return absl::UnavailableError("this build has no CUDA; put nvcc on PATH and build again");
}

}  // namespace dunlin::internal::gpu
