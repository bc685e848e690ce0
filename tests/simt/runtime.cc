// The harness's implementation of the CUDA runtime API: streams, events, and injected failures.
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
#include "tests/support/thread_seconds.h"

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
  bool sleeps = false;
};

namespace {

constexpr size_t kDeviceBytes = size_t{4} << 30;
constexpr uint32_t kMaxBlockSize = 1024;
constexpr uint32_t kMaxBlocks = INT32_MAX;

// Decrement returns true once, on call number `left`. With `left` at 0 it never does.
struct Countdown {
  bool Decrement() {
    if (left == 0) return false;
    return --left == 0;
  }

  uint64_t left = 0;
};

struct FaultState {
  size_t memory_limit = kDeviceBytes;
  Countdown loss;
  Countdown failed_allocation;
  std::function<void(std::span<std::byte>)> corrupt;
  bool is_lost = false;
  simt::Usage usage;
};

struct Tape {
  enum Mode { kOff, kRecording, kReplaying };

  Mode mode = kOff;
  // In the order in which they were queued.
  std::deque<std::vector<std::byte>> downloads;
  size_t next = 0;
};

struct Simulator {
  std::mutex mutex;
  std::mt19937_64 random;
  simt::Memory memory;
  std::vector<std::shared_ptr<SimtStream>> streams;
  FaultState faults;
  Tape tape;
};

thread_local int current_device = 0;

Simulator& GetSimulator() {
  // Workers may free device memory while the program exits.
  static auto* const kSimulator = new Simulator;
  return *kSimulator;
}

template <typename Body>
auto Locked(Body body) {
  const std::scoped_lock lock(GetSimulator().mutex);
  return body(GetSimulator());
}

// Runs a runtime call that counts toward LoseDeviceAtCall, and fails once the device is lost.
// `body` may return an error of its own.
template <typename Body>
cudaError_t Call(Body body) {
  return Locked([&](Simulator& simulator) {
    ++simulator.faults.usage.calls;
    simulator.faults.is_lost |= simulator.faults.loss.Decrement();
    if (simulator.faults.is_lost) {
      for (const auto& stream : simulator.streams) {
        stream->finished += std::exchange(stream->pending, {}).size();
      }
      return cudaErrorLaunchFailure;
    }
    if constexpr (std::is_void_v<decltype(body(simulator))>) {
      body(simulator);
      return cudaSuccess;
    } else {
      return body(simulator);
    }
  });
}

void RunUpTo(SimtStream& stream, uint64_t position) {
  for (; stream.finished < position; ++stream.finished) {
    stream.pending.front()();
    stream.pending.pop_front();
  }
}

// Runs `stream` up to `position`. At random, each other stream runs entirely before it or not at
// all, so that a missing wait in either direction gives a wrong result.
void Await(Simulator& simulator, SimtStream* stream, uint64_t position) {
  if (stream == nullptr || stream->finished >= position) return;
  simulator.memory.SetAccessible(true);
  for (const auto& other : simulator.streams) {
    if (other.get() != stream && simulator.random() % 2 == 0) RunUpTo(*other, other->enqueued());
  }
  RunUpTo(*stream, position);
  simulator.memory.SetAccessible(false);
}

void ReplayDownload(Simulator& simulator, void* to, size_t bytes) {
  Tape& tape = simulator.tape;
  if (tape.next == tape.downloads.size() || tape.downloads[tape.next].size() != bytes) {
    simt::Fault("a download that was not recorded");
  }
  const double start = dunlin::internal::ThreadSeconds();
  std::memcpy(to, tape.downloads[tape.next++].data(), bytes);
  simulator.faults.usage.replay_seconds += dunlin::internal::ThreadSeconds() - start;
}

cudaError_t EnqueueOnDevice(cudaStream_t stream, std::function<void()> work) {
  if (stream == nullptr) simt::Fault("work on the default stream");
  return Call([&](Simulator& simulator) {
    if (simulator.tape.mode != Tape::kReplaying) stream->pending.push_back(std::move(work));
  });
}

bool MayAllocate(FaultState& faults) {
  if (current_device != 0) simt::Fault("an allocation on the wrong device");
  ++faults.usage.allocations;
  return !faults.failed_allocation.Decrement();
}

}  // namespace

const char* cudaGetErrorName(cudaError_t error) {
  if (error == cudaErrorMemoryAllocation) return "cudaErrorMemoryAllocation";
  return error == cudaErrorLaunchFailure ? "cudaErrorLaunchFailure"
                                         : "cudaErrorInvalidConfiguration";
}
const char* cudaGetErrorString(cudaError_t /*error*/) { return "from the SIMT harness"; }
cudaError_t cudaGetLastError() { return cudaSuccess; }

cudaError_t cudaDriverGetVersion(int* version) {
  *version = CUDART_VERSION;
  return cudaSuccess;
}
cudaError_t cudaGetDeviceCount(int* count) {
  return Call([&](Simulator&) { *count = 1; });
}
cudaError_t cudaGetDevice(int* device) {
  *device = current_device;
  return cudaSuccess;
}
cudaError_t cudaSetDevice(int device) {
  current_device = device;
  return cudaSuccess;
}
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  return Call([&](Simulator&) { *properties = {.name = "the SIMT harness, not a GPU"}; });
}
cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  return Call([&](Simulator& simulator) {
    *total = simulator.faults.memory_limit;
    *free = *total - std::min(*total, simulator.memory.device_bytes());
  });
}

cudaError_t cudaMalloc(void** memory, size_t bytes) {
  return Call([&](Simulator& simulator) {
    if (!MayAllocate(simulator.faults) ||
        simulator.memory.device_bytes() + bytes > simulator.faults.memory_limit) {
      return cudaErrorMemoryAllocation;
    }
    *memory = simulator.memory.AllocateOnDevice(bytes);
    size_t& peak = simulator.faults.usage.peak_device_bytes;
    peak = std::max(peak, simulator.memory.device_bytes());
    return cudaSuccess;
  });
}
cudaError_t cudaFree(void* memory) {
  Locked([&](Simulator& simulator) { simulator.memory.FreeOnDevice(memory); });
  return cudaSuccess;
}
cudaError_t cudaMallocHost(void** memory, size_t bytes) {
  return Call([&](Simulator& simulator) {
    if (!MayAllocate(simulator.faults)) return cudaErrorMemoryAllocation;
    *memory = simulator.memory.AllocatePinned(bytes);
    return cudaSuccess;
  });
}
cudaError_t cudaFreeHost(void* memory) {
  Locked([&](Simulator& simulator) { simulator.memory.FreePinned(memory); });
  return cudaSuccess;
}

cudaError_t EnqueueSort(cudaStream_t stream, size_t pairs, std::function<void()> work) {
  Locked([&](Simulator& simulator) {
    size_t& largest = simulator.faults.usage.largest_sort;
    largest = std::max(largest, pairs);
  });
  return EnqueueOnDevice(stream, std::move(work));
}

cudaError_t EnqueueKernel(const cudaLaunchConfig_t& config, const void* kernel,
                          std::function<void()> thread) {
  Locked([&](Simulator& simulator) { simulator.faults.usage.kernels.insert(kernel); });
  const uint32_t blocks = config.gridDim.x;
  const uint32_t size = config.blockDim.x;
  if (blocks == 0 || blocks > kMaxBlocks || size == 0 || size > kMaxBlockSize) {
    return cudaErrorInvalidConfiguration;
  }
  return EnqueueOnDevice(config.stream, [blocks, size, thread = std::move(thread)] {
    simt::RunGrid(blocks, size, thread, GetSimulator().random);
  });
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const bool is_upload = kind == cudaMemcpyHostToDevice;
  std::vector<std::byte>* recorded = nullptr;
  Locked([&](Simulator& simulator) {
    if (is_upload) return;
    if (simulator.tape.mode == Tape::kRecording) {
      recorded = &simulator.tape.downloads.emplace_back();
    }
    if (simulator.tape.mode == Tape::kReplaying) ReplayDownload(simulator, to, bytes);
  });
  return EnqueueOnDevice(stream, [=] {
    Simulator& simulator = GetSimulator();
    if (!simulator.memory.IsOnDevice(is_upload ? to : from, bytes)) {
      simt::Fault("a copy out of bounds");
    }
    if (!simulator.memory.IsPinned(is_upload ? from : to, bytes)) {
      simt::Fault("an asynchronous copy of host memory that is not pinned");
    }
    std::memcpy(to, from, bytes);
    if (is_upload) return;
    const std::span downloaded(static_cast<std::byte*>(to), bytes);
    if (simulator.faults.corrupt) {
      simulator.faults.corrupt(downloaded);
    }
    if (recorded != nullptr) recorded->assign(downloaded.begin(), downloaded.end());
  });
}

cudaError_t cudaMemsetAsync(void* memory, int byte, size_t bytes, cudaStream_t stream) {
  return EnqueueOnDevice(stream, [=] {
    if (!GetSimulator().memory.IsOnDevice(memory, bytes)) simt::Fault("a fill out of bounds");
    std::memset(memory, byte, bytes);
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  return Call([&](Simulator& simulator) {
    *stream = simulator.streams.emplace_back(std::make_shared<SimtStream>()).get();
  });
}
cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  Locked([&](Simulator& simulator) {
    if (!stream->pending.empty()) simt::Fault("a stream was destroyed with work on it");
    std::erase(simulator.streams, stream->shared_from_this());
  });
  return cudaSuccess;
}
cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  return Call([&](Simulator& simulator) {
    ++simulator.faults.usage.spinning_waits;
    Await(simulator, stream, stream->enqueued());
  });
}
cudaError_t cudaStreamQuery(cudaStream_t stream) {
  return Locked(
      [&](Simulator&) { return stream->pending.empty() ? cudaSuccess : cudaErrorNotReady; });
}
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  return EnqueueOnDevice(stream, [point = *event] {
    if (point.stream != nullptr) RunUpTo(*point.stream, point.position);
  });
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags) {
  return Call(
      [&](Simulator&) { *event = new SimtEvent{.sleeps = (flags & cudaEventBlockingSync) != 0}; });
}
cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return Call([&](Simulator&) {
    event->stream = stream->shared_from_this();
    event->position = stream->enqueued();
  });
}
cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return Call([&](Simulator& simulator) {
    simt::Usage& usage = simulator.faults.usage;
    ++(event->sleeps ? usage.sleeping_waits : usage.spinning_waits);
    Await(simulator, event->stream.get(), event->position);
  });
}

}  // namespace simt_cuda

namespace dunlin::internal::simt {

void Reset(uint64_t seed) {
  Locked([&](Simulator& simulator) {
    simulator.random.seed(seed);
    simulator.faults = {};
    simulator.tape = {};
  });
}
void LoseDeviceAtCall(uint64_t count) {
  Locked([&](Simulator& simulator) { simulator.faults.loss.left = count; });
}
void FailAllocation(uint64_t count) {
  Locked([&](Simulator& simulator) { simulator.faults.failed_allocation.left = count; });
}
void CorruptDownloads(std::function<void(std::span<std::byte>)> corrupt) {
  Locked([&](Simulator& simulator) { simulator.faults.corrupt = std::move(corrupt); });
}
void Record() {
  Locked([](Simulator& simulator) { simulator.tape = {.mode = Tape::kRecording}; });
}
void Replay() {
  Locked([](Simulator& simulator) {
    simulator.tape.mode = Tape::kReplaying;
    simulator.tape.next = 0;
  });
}
void LimitMemory(size_t bytes) {
  Locked([&](Simulator& simulator) { simulator.faults.memory_limit = bytes; });
}
Usage GetUsage() {
  return Locked([](Simulator& simulator) {
    Usage usage = simulator.faults.usage;
    usage.device_bytes = simulator.memory.device_bytes();
    return usage;
  });
}

}  // namespace dunlin::internal::simt
