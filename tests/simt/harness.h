// The SIMT harness runs the sources of gpu/, unchanged, on the host, and is stricter than a device.
//
// - Each thread is a fiber that runs until it waits. Blocks, warps and lanes run in shuffled order.
// - Fresh device, pinned and shared memory is poisoned. Device memory ends at a guard page, and the
//   host cannot touch it.
// - Work on a stream is delayed until something waits for it, or at random runs ahead of other
//   streams.
// - A divergent barrier, a wrong warp mask, a bad access or a copy from pageable memory aborts with
//   a message. A launch that CUDA would refuse gets CUDA's error.
//
// The harness shows nothing about speed, CUB's own code, or races between threads that never wait.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <span>

#include "gpu/gpu.h"

namespace dunlin::internal {

// gpu::Open, as built against the harness.
namespace simulated_gpu {
absl::StatusOr<std::shared_ptr<const Device>> Open(const GpuOptions& options);
}  // namespace simulated_gpu

namespace simt {

// Clears all injected failures, the memory limit and the usage counters, and seeds the scheduling
// order.
void Reset(uint64_t seed);

// The `count`-th call to the runtime from now fails, and the device is lost: its queued work is
// dropped and every later call fails.
void LoseDeviceAtCall(uint64_t count);
// The `count`-th allocation from now, of device or pinned memory, fails.
void FailAllocation(uint64_t count);
// `corrupt` may change each download.
void CorruptDownloads(std::function<void(std::span<std::byte>)> corrupt);
// Allocations fail if they would take the device's memory past `bytes`.
void LimitMemory(size_t bytes);

// For measuring the host's side alone. While the harness records, it keeps every download. While it
// replays, it runs nothing, and answers each download at once with the next that it kept, so the
// host must repeat the same work. Each call of Replay starts again from the first.
void Record();
void Replay();

struct Usage {
  // All but the last field count from the last Reset.
  uint64_t sleeping_waits = 0;
  uint64_t spinning_waits = 0;
  uint64_t calls = 0;
  // The distinct kernels launched, and the most pairs in one sort.
  std::set<const void*> kernels;
  size_t largest_sort = 0;
  // Processor time spent on replayed downloads, which a device would do without the processor.
  double replay_seconds = 0;
  uint64_t allocations = 0;
  size_t peak_device_bytes = 0;
  size_t device_bytes = 0;
};
Usage GetUsage();

}  // namespace simt
}  // namespace dunlin::internal
