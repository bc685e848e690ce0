#include "gpu/gpu.h"

#include <string>
#include <utility>

#include "base/status.h"
#include "gpu/kdtree/kd_build.h"
#include "gpu/quadtree/build.h"
#include "gpu/runtime/driver.h"
#include "gpu/runtime/resources.h"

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
      built = MethodFor(context_->options.method, dimensions) == GpuMethod::kQuadtree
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
  explicit CudaDevice(const GpuOptions& options) : context_(std::make_shared<Context>()) {
    int count = 0;
    Check(cudaGetDeviceCount(&count));
    cudaDeviceProp properties{};
    Check(cudaGetDeviceProperties(&properties, 0));
    name_ = properties.name;

    // By default CUDA's memory pool returns its memory to the driver at every synchronization.
    cudaMemPool_t pool = nullptr;
    uint64_t keep_all = UINT64_MAX;
    Check(cudaDeviceGetDefaultMemPool(&pool, 0));
    Check(cudaMemPoolSetAttribute(pool, cudaMemPoolAttrReleaseThreshold, &keep_all));

    size_t free = 0;
    size_t total = 0;
    Check(cudaMemGetInfo(&free, &total));
    context_->options = options;
    if (options.search_bytes == 0) context_->options.search_bytes = free / 4;
  }

  std::string name() const override { return name_; }
  bool GivesUpByDesign(size_t dimensions) const override {
    return MethodFor(context_->options.method, dimensions) == GpuMethod::kGrid;
  }
  std::unique_ptr<DeviceIndexer> NewIndexer() const override {
    return std::make_unique<CudaIndexer>(context_);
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
