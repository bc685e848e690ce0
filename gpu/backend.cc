#include "gpu/backend.h"

#include <utility>

#include "base/status.h"
#include "core/exec/device_check.h"

namespace dunlin::internal {
namespace {

absl::StatusOr<std::shared_ptr<Accelerator>> StartAccelerator(BackendOptions options) {
  const absl::StatusOr<std::shared_ptr<const Device>> device = options.open_device(options.device);
  const absl::Status status = device.ok() ? CheckDevice(**device) : device.status();
  if (!status.ok()) {
    return Error(absl::StatusCode::kUnavailable, "no GPU can be used ({})", MessageOf(status));
  }
  options.accelerator.shared = options.backend != Backend::kGpu;
  return std::make_shared<Accelerator>(*device, std::move(options.accelerator));
}

}  // namespace

std::map<std::string, Backend> BackendWords() {
  return {{"auto", Backend::kAuto},
          {"cpu", Backend::kCpu},
          {"gpu", Backend::kGpu},
          {"hybrid", Backend::kHybrid}};
}

std::map<std::string, GpuMethod> GpuMethodWords() {
  return {{"auto", GpuMethod::kAuto},
          {"quadtree", GpuMethod::kQuadtree},
          {"kd-tree", GpuMethod::kKdTree},
          {"leaf-buffers", GpuMethod::kLeafBuffers},
          {"grid", GpuMethod::kGrid}};
}

absl::StatusOr<StartedBackend> StartBackend(BackendOptions options) {
  const Backend backend = options.backend;
  if (backend == Backend::kCpu) return StartedBackend{.description = "the CPU"};
  const auto accelerator = StartAccelerator(std::move(options));
  if (accelerator.ok()) {
    const std::string name = (*accelerator)->device().name();
    return StartedBackend{.accelerator = *accelerator,
                          .description = backend == Backend::kGpu ? name : name + " and the CPU"};
  }
  const std::string why = MessageOf(accelerator.status());
  if (backend == Backend::kAuto) return StartedBackend{.description = "the CPU, since " + why};
  return Error(absl::StatusCode::kUnavailable, "--backend: {}; pass auto or cpu to do without",
               why);
}

absl::StatusOr<std::shared_ptr<Accelerator>> OpenAccelerator(const Gpu::Options& options,
                                                             BackendOptions rest) {
  rest.backend = options.share_with_cpu ? Backend::kHybrid : Backend::kGpu;
  rest.device.method = options.method;
  rest.device.max_bytes = options.max_memory_bytes;
  rest.accelerator.on_failure = options.on_failure;
  return StartAccelerator(std::move(rest));
}

}  // namespace dunlin::internal
