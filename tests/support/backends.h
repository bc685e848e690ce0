// The back ends that tests run on. "The device" is a real GPU if there is one, else the harness.
#pragma once

#include <functional>
#include <memory>
#include <ostream>
#include <vector>

#include "gpu/backend.h"

namespace dunlin::internal {

bool HasRealGpu();
std::shared_ptr<const Device> OpenTestDevice(const GpuOptions& options = {});

struct BackendCase {
  Backend backend = Backend::kCpu;
  // For tests that inject failures.
  bool needs_harness = false;
  GpuMethod method = GpuMethod::kAuto;

  bool is_simulated() const { return backend != Backend::kCpu && (needs_harness || !HasRealGpu()); }
  // On the CPU, once for each instruction set; otherwise once.
  void ForEachVariant(const std::function<void()>& run) const;
};

std::ostream& operator<<(std::ostream& out, const BackendCase& each);

// The CPU, the GPU, and the hybrid.
std::vector<BackendCase> Backends();
// The GPU, with each method that is not its default in few dimensions.
std::vector<BackendCase> OtherMethods();

// With no least size of collection or request and with small k-d leaves, so that small tests reach
// the device and walk deep trees.
BackendOptions OptionsFor(const BackendCase& each, const GpuOptions& options = {});
// Null for the CPU. It skips CheckDevice, which has tests of its own.
std::shared_ptr<Accelerator> AcceleratorFor(const BackendCase& each,
                                            const GpuOptions& options = {});

}  // namespace dunlin::internal
