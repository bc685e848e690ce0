#pragma once

#include <memory>

#include "core/exec/device.h"
#include "gpu/runtime/context.h"

namespace dunlin::internal::gpu {

// As Device::Copy, for the methods that search a k-d tree. They need one of their own shape, so the
// device builds that too, and positions are translated between the two trees.
std::shared_ptr<const DeviceIndex> CopyAsKdIndex(const std::shared_ptr<Context>& context,
                                                 const Tree& tree, DeviceWork& work);

}  // namespace dunlin::internal::gpu
