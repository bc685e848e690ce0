// RAII owners of CUDA's memory, streams and events. They throw CudaError when CUDA fails.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "core/exec/device.h"
#include "gpu/runtime/cuda_error.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/options.h"

namespace dunlin::internal::gpu {

// Runs `body` and turns a CudaError or std::bad_alloc into a status, as Device specifies:
// RESOURCE_EXHAUSTED for lack of memory, and INTERNAL for any other error.
absl::Status CatchErrors(absl::FunctionRef<void()> body);

void* AllocateOnDevice(size_t bytes);
void FreeOnDevice(void* memory);

// An uninitialized array from CUDA's memory pool. Any stream may use it as soon as it is
// constructed, and no stream may still be using it when it is destroyed.
template <typename T>
class DeviceArray {
 public:
  DeviceArray() = default;
  explicit DeviceArray(size_t size)
      : data_(static_cast<T*>(AllocateOnDevice(std::max<size_t>(size, 1) * sizeof(T))),
              FreeOnDevice) {}

  T* get() const { return data_.get(); }

 private:
  std::unique_ptr<T, void (*)(void*)> data_{nullptr, FreeOnDevice};
};

// A thread-safe cache of pinned (page-locked) host memory, which the device can copy to and from
// while it computes. Pinning takes far longer than copying, so blocks are reused.
class PinnedPool {
 public:
  // A block returns to the pool when its last owner releases it. The pool must outlive the block.
  using Block = std::shared_ptr<std::byte>;

  PinnedPool() = default;
  PinnedPool(const PinnedPool&) = delete;
  PinnedPool& operator=(const PinnedPool&) = delete;
  ~PinnedPool();

  Block Acquire(size_t bytes);

 private:
  struct Entry {
    void* memory;
    size_t bytes;
    bool in_use;
  };

  absl::Mutex mutex_;
  std::vector<Entry> entries_ ABSL_GUARDED_BY(mutex_);
};

// The state that all builds and searches on one device share.
struct Context {
  GpuOptions options;
  PinnedPool pinned;
};

// A CUDA event. Waiting for an event that was never recorded returns at once.
class Event {
 public:
  Event();
  Event(const Event&) = delete;
  Event& operator=(const Event&) = delete;
  ~Event();

  void Synchronize() const { Check(cudaEventSynchronize(event_)); }

 private:
  friend class Stream;
  cudaEvent_t event_ = nullptr;
};

// A CUDA stream that counts its launches and copied bytes in `work`. The destructor waits for the
// queued work, so declare a Stream after the memory that its work uses.
class Stream {
 public:
  explicit Stream(DeviceWork& work);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  Launcher launcher() const { return {.stream = stream_, .launches = &work_.launches}; }

  // These are asynchronous. The host memory of a copy must be pinned.
  void Upload(void* to, const void* from, size_t bytes);
  void Download(void* to, const void* from, size_t bytes);
  void Fill(void* memory, int byte, size_t bytes);

  void Record(Event& event) { Check(cudaEventRecord(event.event_, stream_)); }
  void WaitFor(const Event& event) { Check(cudaStreamWaitEvent(stream_, event.event_, 0)); }
  void Synchronize() const { Check(cudaStreamSynchronize(stream_)); }

 private:
  DeviceWork& work_;
  cudaStream_t stream_ = nullptr;
};

}  // namespace dunlin::internal::gpu
