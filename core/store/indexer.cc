#include "core/store/indexer.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "base/stopwatch.h"
#include "core/exec/accelerator.h"

namespace dunlin::internal {

SharedTree Indexer::Build(size_t dimensions, std::span<const double> points,
                          std::span<const uint64_t> keys) {
  const size_t size = points.size() / dimensions;
  if (accelerator_ == nullptr || !accelerator_->is_healthy() ||
      size < std::max<size_t>(accelerator_->options().min_objects, 1)) {
    return {.host = BuildTree(dimensions, points, keys)};
  }
  const bool uses_device =
      !accelerator_->goes_by_cost() ||
      accelerator_->WithIndexCosts(dimensions, size, std::mem_fn(&IndexCosts::ShouldBuildOnDevice));
  const Stopwatch stopwatch;
  SharedTree built;
  if (uses_device) {
    if (on_device_ == nullptr) on_device_ = accelerator_->device().NewIndexer();
    DeviceWork work;
    absl::StatusOr<SharedTree> result = on_device_->Build(dimensions, points, keys, work);
    accelerator_->Record(result.status(), {.work = work});
    if (result.ok()) {
      built = *std::move(result);
    } else {
      on_device_.reset();
    }
  }
  if (built.device == nullptr) built.host = BuildTree(dimensions, points, keys);
  // A build that the device failed at counts against it, with the time that the host then took.
  const double seconds = stopwatch.seconds() / static_cast<double>(size);
  accelerator_->WithIndexCosts(
      dimensions, size, [&](IndexCosts& costs) { costs.ObserveBuild(uses_device, seconds); });
  return built;
}

}  // namespace dunlin::internal
