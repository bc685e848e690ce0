#include "gpu/kdtree/kd_search.h"

#include "base/status.h"

namespace dunlin::internal::gpu {

absl::Status KdIndex::Search(const NearestTask& task, const std::atomic<bool>& cancelled,
                             DeviceRows& rows, DeviceWork& work) const {
  const KdBatch batch{*this, task, cancelled, rows, work};
  DUNLIN_RETURN_IF_ERROR(CatchErrors([&] {
    const GpuMethod method = MethodFor(context->options.method, dimensions);
    if (method == GpuMethod::kGrid) {
      SearchOnGrid(batch);
    } else if (method == GpuMethod::kLeafBuffers) {
      SearchThroughBuffers(batch);
    } else {
      SearchSortedByLeaf(batch);
    }
  }));
  return cancelled ? absl::CancelledError("") : absl::OkStatus();
}

}  // namespace dunlin::internal::gpu
