// The flags --backend and --gpu-method.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "core/exec/accelerator.h"
#include "gpu/gpu.h"

namespace dunlin::internal {

enum class Backend {
  // kHybrid if there is a sound device, else kCpu.
  kAuto,
  kCpu,
  // The workers get only small requests, and what the device leaves to them.
  kGpu,
  kHybrid,
};

std::map<std::string, Backend> BackendWords();
std::map<std::string, GpuMethod> GpuMethodWords();

struct BackendOptions {
  Backend backend = Backend::kAuto;
  GpuOptions device;
  std::function<absl::StatusOr<std::shared_ptr<const Device>>(const GpuOptions&)> open_device =
      gpu::Open;
  // All but `shared`, which the back end decides.
  Accelerator::Options accelerator;
};

struct StartedBackend {
  // Null for the CPU alone.
  std::shared_ptr<Accelerator> accelerator;
  // For the log: what will search, and for kAuto on the CPU, why.
  std::string description;
};

// A device is used only if it passes CheckDevice. Having none is an error for kGpu and kHybrid.
absl::StatusOr<StartedBackend> StartBackend(BackendOptions options);

}  // namespace dunlin::internal
