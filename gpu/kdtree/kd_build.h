#pragma once

#include <memory>
#include <span>

#include "core/exec/device.h"
#include "gpu/runtime/resources.h"

namespace dunlin::internal::gpu {

// As DeviceIndexer::Build, with a KdIndex. It keeps nothing from tick to tick, and it throws.
SharedTree BuildKdIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                        std::span<const double> points, std::span<const uint64_t> keys,
                        DeviceWork& work);

}  // namespace dunlin::internal::gpu
