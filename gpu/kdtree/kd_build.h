// Builds one tick's k-d tree on the device, and a copy of the same tree for the host.
#pragma once

#include <memory>
#include <span>

#include "core/exec/device.h"
#include "gpu/runtime/context.h"

namespace dunlin::internal::gpu {

// As DeviceIndexer::Build, but throws as errors.h describes. Nothing is reused from tick to tick.
SharedTree BuildKdIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                        std::span<const double> points, std::span<const uint64_t> keys,
                        DeviceWork& work);

}  // namespace dunlin::internal::gpu
