#include "gpu/gpu.h"

#include <algorithm>
#include <string>
#include <utility>

#include "base/status.h"
#include "gpu/kdtree/kd_build.h"
#include "gpu/kdtree/kd_copy.h"
#include "gpu/quadtree/build.h"
#include "gpu/quadtree/index.h"
#include "gpu/runtime/catch_errors.h"
#include "gpu/runtime/context.h"
#include "gpu/runtime/driver.h"

namespace dunlin::internal::gpu {
namespace {

// Builds a quadtree or a k-d tree for each tick, whichever the search method needs.
class CudaIndexer final : public DeviceIndexer {
 public:
  explicit CudaIndexer(std::shared_ptr<Context> context) : context_(std::move(context)) {}

  absl::StatusOr<SharedTree> Build(size_t dimensions, std::span<const double> points,
                                   std::span<const uint64_t> keys, DeviceWork& work) override {
    SharedTree built;
    DUNLIN_RETURN_IF_ERROR(CatchErrors([&] {
      built = MethodFor(context_->options().method, dimensions) == GpuMethod::kQuadtree
                  ? BuildQuadtreeIndex(context_, dimensions, points, keys, cached_, work)
                  : BuildKdIndex(context_, dimensions, points, keys, work);
    }));
    return built;
  }

 private:
  const std::shared_ptr<Context> context_;
  CachedPartition cached_;
};

class CudaDevice final : public Device {
 public:
  explicit CudaDevice(GpuOptions options) {
    cudaDeviceProp properties{};
    Check(cudaGetDeviceProperties(&properties, 0));
    name_ = properties.name;

    size_t free = 0;
    size_t total = 0;
    Check(cudaMemGetInfo(&free, &total));
    if (options.max_bytes != 0) free = std::min(free, options.max_bytes);
    if (options.search_bytes == 0) options.search_bytes = free / 4;
    context_ = std::make_shared<Context>(options);
  }

  std::string name() const override { return name_; }
  bool GivesUpByDesign(size_t dimensions) const override {
    return MethodFor(context_->options().method, dimensions) == GpuMethod::kGrid;
  }
  std::unique_ptr<DeviceIndexer> NewIndexer() const override {
    return std::make_unique<CudaIndexer>(context_);
  }
  absl::StatusOr<std::shared_ptr<const DeviceIndex>> Copy(const Tree& tree,
                                                          DeviceWork& work) const override {
    std::shared_ptr<const DeviceIndex> copy;
    DUNLIN_RETURN_IF_ERROR(CatchErrors([&] {
      if (MethodFor(context_->options().method, tree.dimensions) == GpuMethod::kQuadtree) {
        const auto index = std::make_shared<QuadtreeIndex>(context_, tree.size(), tree.dimensions);
        index->Upload(tree, work);
        copy = index;
      } else {
        copy = CopyAsKdIndex(context_, tree, work);
      }
    }));
    return copy;
  }

 private:
  std::shared_ptr<Context> context_;
  std::string name_;
};

}  // namespace

absl::StatusOr<std::shared_ptr<const Device>> Open(const GpuOptions& options) {
  DUNLIN_RETURN_IF_ERROR(CheckDriver());
  std::shared_ptr<const Device> device;
  const absl::Status status = CatchErrors([&] { device = std::make_shared<CudaDevice>(options); });
  if (!status.ok()) return absl::UnavailableError(status.message());
  return device;
}

}  // namespace dunlin::internal::gpu
