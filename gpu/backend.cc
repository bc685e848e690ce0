#include "gpu/backend.h"

#include <utility>

#include "base/status.h"
#include "core/exec/device_check.h"

namespace dunlin::internal {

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
  if (options.backend == Backend::kCpu) return StartedBackend{.description = "the CPU"};
  const absl::StatusOr<std::shared_ptr<const Device>> device = options.open_device(options.device);
  if (const absl::Status status = device.ok() ? CheckDevice(**device) : device.status();
      !status.ok()) {
    const std::string why = "no GPU can be used (" + MessageOf(status) + ")";
    if (options.backend == Backend::kAuto) {
      return StartedBackend{.description = "the CPU, since " + why};
    }
    return Error(absl::StatusCode::kUnavailable, "--backend: {}; pass auto or cpu to do without",
                 why);
  }
  options.accelerator.shared = options.backend != Backend::kGpu;
  std::string description = (*device)->name() + (options.accelerator.shared ? " and the CPU" : "");
  return StartedBackend{
      .accelerator = std::make_shared<Accelerator>(*device, std::move(options.accelerator)),
      .description = std::move(description)};
}

}  // namespace dunlin::internal
