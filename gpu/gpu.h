// The CUDA back end. docs/gpu.md explains it.
#pragma once

#include <cstddef>
#include <memory>

#include "absl/status/statusor.h"
#include "core/schedule/device.h"

namespace dunlin::internal {

struct GpuOptions {
  // A cell with more objects is split when the partition is built. Chosen on the counts in
  // docs/gpu.md; it leaves a cell room to grow before it needs a second leaf.
  size_t cell_size = 128;
  // For the queries being searched at one time. 0 means a quarter of what is free at the start.
  size_t search_bytes = 0;
};

namespace gpu {

// The first CUDA device, or UNAVAILABLE with CUDA's reason.
absl::StatusOr<std::shared_ptr<const Device>> Open(const GpuOptions& options = {});

}  // namespace gpu
}  // namespace dunlin::internal
