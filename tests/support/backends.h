// The back ends that tests run on. "The device" is a real GPU if there is one, and otherwise the
// SIMT harness of tests/simt.
#pragma once

#include <functional>
#include <memory>
#include <ostream>
#include <span>
#include <vector>

#include "gpu/backend.h"

namespace dunlin::internal {

bool HasRealGpu();
std::shared_ptr<const Device> OpenTestDevice(const GpuOptions& options = {});

// One back end and GPU method, as the parameter of a test.
struct BackendCase {
  Backend backend = Backend::kCpu;
  // Uses the harness even if there is a GPU, for tests that inject failures.
  bool needs_harness = false;
  GpuMethod method = GpuMethod::kAuto;

  bool is_simulated() const { return backend != Backend::kCpu && (needs_harness || !HasRealGpu()); }
  // Calls `run` once for each instruction set on the CPU back end, and once on any other back end.
  void ForEachVariant(const std::function<void()>& run) const;
};

std::ostream& operator<<(std::ostream& out, const BackendCase& each);

// The CPU, the GPU, and the hybrid.
std::vector<BackendCase> Backends();
// The GPU with each method other than the quadtree, which is the default in 2-D and 3-D.
std::vector<BackendCase> OtherMethods();
// Those and the default, on the harness even if there is a GPU.
std::vector<BackendCase> EveryMethodInHarness();

// Options with no minimum size of collection or request and with small k-d leaves, so that small
// tests reach the device and walk deep trees. The device is used however slow it is. On its own it
// finishes the rows that it can, and in a hybrid it finishes none. Resets the harness.
BackendOptions OptionsFor(const BackendCase& each, const GpuOptions& options = {});
// Returns null for the CPU. Skips CheckDevice, which has tests of its own.
std::shared_ptr<Accelerator> AcceleratorFor(const BackendCase& each,
                                            const GpuOptions& options = {});

// Searches with no scheduler in between, for a method that delivers one slice.
std::shared_ptr<DeviceRows> SearchAtOnce(const DeviceIndex& index, const NearestTask& task,
                                         std::span<const Range> queries, DeviceWork& work);

}  // namespace dunlin::internal
