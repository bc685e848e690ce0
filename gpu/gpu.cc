#include "gpu/gpu.h"

#include <string>
#include <utility>

#include "gpu/indexer.h"
#include "gpu/runtime.h"

namespace dunlin::internal::gpu {
namespace {

class CudaDevice final : public Device {
 public:
  explicit CudaDevice(const GpuOptions& options) : context_(std::make_shared<Context>()) {
    int count = 0;
    Check(cudaGetDeviceCount(&count));
    cudaDeviceProp properties{};
    Check(cudaGetDeviceProperties(&properties, 0));
    name_ = properties.name;

    // By default the pool returns its memory to the driver at every synchronization.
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
  std::shared_ptr<const Device> device;
  const absl::Status status = Catching([&] { device = std::make_shared<CudaDevice>(options); });
  if (!status.ok()) return absl::UnavailableError(status.message());
  return device;
}

}  // namespace dunlin::internal::gpu
