#include "core/store/indexer.h"

#include <utility>

#include "core/exec/accelerator.h"

namespace dunlin::internal {

SharedTree Indexer::Build(size_t dimensions, std::span<const double> points,
                          std::span<const uint64_t> keys) {
  if (accelerator_ != nullptr && accelerator_->is_healthy() && !points.empty() &&
      points.size() / dimensions >= accelerator_->options().min_objects) {
    if (on_device_ == nullptr) on_device_ = accelerator_->device().NewIndexer();
    DeviceWork work;
    absl::StatusOr<SharedTree> built = on_device_->Build(dimensions, points, keys, work);
    accelerator_->Record(built.status(), {.work = work});
    if (built.ok()) return *std::move(built);
  }
  on_device_.reset();
  return {.host = BuildTree(dimensions, points, keys)};
}

}  // namespace dunlin::internal
