#include "gpu/kdtree/kd_search.h"

#include <algorithm>

#include "base/status.h"
#include "gpu/runtime/catch_errors.h"
#include "gpu/runtime/search_results.h"

namespace dunlin::internal::gpu {

absl::Status KdIndex::Search(const NearestTask& task, const DeviceBatch& asked) const {
  DUNLIN_RETURN_IF_ERROR(CatchErrors([&] {
    const std::shared_ptr<DeviceRows> rows = DeviceRows::For(asked.queries);
    const auto positions = std::make_shared<Buffer<uint32_t>>(rows->queries.size() * task.k);
    rows->positions = {positions, positions->data()};
    // A row that no slot reports then fails CheckCounts.
    std::ranges::fill(rows->counts, task.k + 1);
    const KdBatch batch{*this, task, asked.cancelled, *rows, asked.work};
    const GpuMethod method = MethodFor(context->options().method, dimensions);
    if (method == GpuMethod::kGrid) {
      SearchOnGrid(batch);
    } else if (method == GpuMethod::kLeafBuffers) {
      SearchThroughBuffers(batch);
    } else {
      SearchSortedByLeaf(batch);
    }
    if (asked.cancelled) return;
    CheckCounts(*rows, task.k);
    asked.deliver(rows);
  }));
  return asked.cancelled ? absl::CancelledError("") : absl::OkStatus();
}

}  // namespace dunlin::internal::gpu
