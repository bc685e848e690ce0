// Streams, events and injected failures, behind CUDA's names.
#include <cuda_runtime.h>

#include <algorithm>
#include <cstring>
#include <deque>
#include <memory>
#include <mutex>
#include <random>
#include <utility>
#include <vector>

#include "tests/simt/fault.h"
#include "tests/simt/grid.h"
#include "tests/simt/harness.h"
#include "tests/simt/memory.h"

namespace simt = dunlin::internal::simt;

inline namespace simt_cuda {

struct SimtStream : std::enable_shared_from_this<SimtStream> {
  uint64_t enqueued() const { return finished + pending.size(); }

  std::deque<std::function<void()>> pending;
  uint64_t finished = 0;
};

struct SimtEvent {
  std::shared_ptr<SimtStream> stream;
  uint64_t position = 0;
};

namespace {

constexpr size_t kDeviceBytes = size_t{4} << 30;
constexpr uint32_t kMaxBlockSize = 1024;
constexpr uint32_t kMaxBlocks = INT32_MAX;

// Counts down to one event.
struct Fuse {
  bool Burn() {
    if (left == 0) return false;
    return --left == 0;
  }

  uint64_t left = 0;
};

struct Health {
  size_t memory_limit = kDeviceBytes;
  Fuse loss;
  Fuse failed_allocation;
  Fuse corruption;
  bool is_lost = false;
  simt::Usage usage;
};

struct Machine {
  std::mutex mutex;
  std::mt19937_64 random;
  simt::Memory memory;
  std::vector<std::shared_ptr<SimtStream>> streams;
  Health health;
};

Machine& TheMachine() {
  // Workers may free device memory while the program exits.
  static auto* const kMachine = new Machine;
  return *kMachine;
}

template <typename Body>
auto Locked(Body body) {
  const std::scoped_lock lock(TheMachine().mutex);
  return body(TheMachine());
}

// A call that can fail. `body` may return an error of its own.
template <typename Body>
cudaError_t Call(Body body) {
  return Locked([&](Machine& machine) {
    ++machine.health.usage.calls;
    machine.health.is_lost |= machine.health.loss.Burn();
    if (machine.health.is_lost) {
      for (const auto& stream : machine.streams) {
        stream->finished += std::exchange(stream->pending, {}).size();
      }
      return cudaErrorLaunchFailure;
    }
    if constexpr (std::is_void_v<decltype(body(machine))>) {
      body(machine);
      return cudaSuccess;
    } else {
      return body(machine);
    }
  });
}

void RunUpTo(SimtStream& stream, uint64_t position) {
  for (; stream.finished < position; ++stream.finished) {
    stream.pending.front()();
    stream.pending.pop_front();
  }
}

// Other streams either run first or not at all, so that a missing wait shows whichever way it lies.
void Await(Machine& machine, SimtStream* stream, uint64_t position) {
  if (stream == nullptr || stream->finished >= position) return;
  machine.memory.SetOpen(true);
  for (const auto& other : machine.streams) {
    if (other.get() != stream && machine.random() % 2 == 0) RunUpTo(*other, other->enqueued());
  }
  RunUpTo(*stream, position);
  machine.memory.SetOpen(false);
}

bool MayAllocate(Health& health) {
  ++health.usage.allocations;
  return !health.failed_allocation.Burn();
}

}  // namespace

const char* cudaGetErrorName(cudaError_t error) {
  if (error == cudaErrorMemoryAllocation) return "cudaErrorMemoryAllocation";
  return error == cudaErrorLaunchFailure ? "cudaErrorLaunchFailure"
                                         : "cudaErrorInvalidConfiguration";
}
const char* cudaGetErrorString(cudaError_t /*error*/) { return "from the SIMT harness"; }
cudaError_t cudaGetLastError() { return cudaSuccess; }

cudaError_t cudaGetDeviceCount(int* count) {
  return Call([&](Machine&) { *count = 1; });
}
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return Call([&](Machine&) { *properties = {.name = "the SIMT harness, not a GPU"}; });
}
cudaError_t cudaDeviceGetDefaultMemPool(cudaMemPool_t* pool, int /*device*/) {
  return Call([&](Machine&) { *pool = nullptr; });
}
cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t /*pool*/, cudaMemPoolAttr /*attribute*/,
                                    void* /*value*/) {
  return Call([](Machine&) {});
}
cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  return Call([&](Machine& machine) {
    *total = machine.health.memory_limit;
    *free = *total - std::min(*total, machine.memory.device_bytes());
  });
}

cudaError_t cudaMallocAsync(void** memory, size_t bytes, cudaStream_t /*stream*/) {
  return Call([&](Machine& machine) {
    if (!MayAllocate(machine.health) ||
        machine.memory.device_bytes() + bytes > machine.health.memory_limit) {
      return cudaErrorMemoryAllocation;
    }
    *memory = machine.memory.AllocateOnDevice(bytes);
    size_t& peak = machine.health.usage.peak_device_bytes;
    peak = std::max(peak, machine.memory.device_bytes());
    return cudaSuccess;
  });
}
cudaError_t cudaFreeAsync(void* memory, cudaStream_t /*stream*/) {
  Locked([&](Machine& machine) { machine.memory.FreeOnDevice(memory); });
  return cudaSuccess;
}
cudaError_t cudaMallocHost(void** memory, size_t bytes) {
  return Call([&](Machine& machine) {
    if (!MayAllocate(machine.health)) return cudaErrorMemoryAllocation;
    *memory = machine.memory.AllocatePinned(bytes);
    return cudaSuccess;
  });
}
cudaError_t cudaFreeHost(void* memory) {
  Locked([&](Machine& machine) { machine.memory.FreePinned(memory); });
  return cudaSuccess;
}

cudaError_t EnqueueOnDevice(cudaStream_t stream, std::function<void()> work) {
  if (stream == nullptr) simt::Fault("work on the default stream");
  return Call([&](Machine&) { stream->pending.push_back(std::move(work)); });
}

cudaError_t EnqueueKernel(const cudaLaunchConfig_t& config, std::function<void()> thread) {
  const uint32_t blocks = config.gridDim.x;
  const uint32_t size = config.blockDim.x;
  if (blocks == 0 || blocks > kMaxBlocks || size == 0 || size > kMaxBlockSize) {
    return cudaErrorInvalidConfiguration;
  }
  return EnqueueOnDevice(config.stream, [blocks, size, thread = std::move(thread)] {
    simt::RunGrid(blocks, size, thread, TheMachine().random);
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  return EnqueueOnDevice(stream, [=] {
    Machine& machine = TheMachine();
    const bool is_upload = kind == cudaMemcpyHostToDevice;
    if (!machine.memory.IsOnDevice(is_upload ? to : from, bytes)) {
      simt::Fault("a copy out of bounds");
    }
    if (!machine.memory.IsPinned(is_upload ? from : to, bytes)) {
      simt::Fault("an asynchronous copy of host memory that is not pinned");
    }
    std::memcpy(to, from, bytes);
    if (is_upload || !machine.health.corruption.Burn()) return;
    for (size_t at = 0; at < bytes; at += sizeof(uint32_t)) static_cast<char*>(to)[at] ^= 1;
  });
}

cudaError_t cudaMemsetAsync(void* memory, int byte, size_t bytes, cudaStream_t stream) {
  return EnqueueOnDevice(stream, [=] {
    if (!TheMachine().memory.IsOnDevice(memory, bytes)) simt::Fault("a fill out of bounds");
    std::memset(memory, byte, bytes);
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  return Call([&](Machine& machine) {
    *stream = machine.streams.emplace_back(std::make_shared<SimtStream>()).get();
  });
}
cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  Locked([&](Machine& machine) {
    if (!stream->pending.empty()) simt::Fault("a stream was destroyed with work on it");
    std::erase(machine.streams, stream->shared_from_this());
  });
  return cudaSuccess;
}
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return Call([&](Machine& machine) {
    if (stream != cudaStreamPerThread) Await(machine, stream, stream->enqueued());
  });
}
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  return EnqueueOnDevice(stream, [point = *event] {
    if (point.stream != nullptr) RunUpTo(*point.stream, point.position);
  });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  return Call([&](Machine&) { *event = new SimtEvent; });
}
cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return Call([&](Machine&) {
    *event = {.stream = stream->shared_from_this(), .position = stream->enqueued()};
  });
}
cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return Call([&](Machine& machine) { Await(machine, event->stream.get(), event->position); });
}

}  // namespace simt_cuda

namespace dunlin::internal::simt {

void Reset(uint64_t seed) {
  Locked([&](Machine& machine) {
    machine.random.seed(seed);
    machine.health = {};
  });
}
void LoseDeviceAtCall(uint64_t count) {
  Locked([&](Machine& machine) { machine.health.loss.left = count; });
}
void FailAllocation(uint64_t count) {
  Locked([&](Machine& machine) { machine.health.failed_allocation.left = count; });
}
void CorruptDownload(uint64_t count) {
  Locked([&](Machine& machine) { machine.health.corruption.left = count; });
}
void LimitMemory(size_t bytes) {
  Locked([&](Machine& machine) { machine.health.memory_limit = bytes; });
}
Usage GetUsage() {
  return Locked([](Machine& machine) {
    Usage usage = machine.health.usage;
    usage.device_bytes = machine.memory.device_bytes();
    return usage;
  });
}

}  // namespace dunlin::internal::simt
