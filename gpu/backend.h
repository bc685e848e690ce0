// Chooses and starts the back end that searches, as the flags --backend and --gpu-method say.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "core/exec/accelerator.h"
#include "dunlin/gpu.h"
#include "gpu/gpu.h"

namespace dunlin::internal {

enum class Backend {
  // kHybrid if there is a device that passes CheckDevice, else kCpu.
  kAuto,
  kCpu,
  // The CPU workers get only small requests, and the queries that the device returns unanswered.
  kGpu,
  // The device and the CPU workers share each large request.
  kHybrid,
};

// The values of the two flags, by name.
std::map<std::string, Backend> BackendWords();
std::map<std::string, GpuMethod> GpuMethodWords();

struct BackendOptions {
  Backend backend = Backend::kAuto;
  GpuOptions device;
  std::function<absl::StatusOr<std::shared_ptr<const Device>>(const GpuOptions&)> open_device =
      gpu::Open;
  // StartBackend overwrites `shared` to suit `backend`.
  Accelerator::Options accelerator;
};

struct StartedBackend {
  // Null for the CPU alone.
  std::shared_ptr<Accelerator> accelerator;
  // For the log: the hardware that will search, and the reason if kAuto fell back to the CPU.
  std::string description;
};

// Opens the device and uses it only if it passes CheckDevice. Without a usable device, kGpu and
// kHybrid fail with UNAVAILABLE.
absl::StatusOr<StartedBackend> StartBackend(BackendOptions options);

// Does the work of Gpu::Open. `rest` has the settings that are not public, which tests change.
absl::StatusOr<std::shared_ptr<Accelerator>> OpenAccelerator(const Gpu::Options& options,
                                                             BackendOptions rest = {});

}  // namespace dunlin::internal
