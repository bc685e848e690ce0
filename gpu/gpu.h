// The entry point of the CUDA back end. docs/gpu.md explains its methods and folders.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "core/exec/device.h"
#include "gpu/runtime/options.h"

namespace dunlin::internal::gpu {

// The first CUDA device, or UNAVAILABLE with CUDA's reason.
absl::StatusOr<std::shared_ptr<const Device>> Open(const GpuOptions& options = {});

}  // namespace dunlin::internal::gpu
