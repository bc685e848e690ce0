#include "gpu/runtime/resources.h"

#include <bit>
#include <new>

namespace dunlin::internal::gpu {

absl::Status CatchErrors(absl::FunctionRef<void()> body) {
  try {
    body();
    return absl::OkStatus();
  } catch (const CudaError& error) {
    return error.code == cudaErrorMemoryAllocation ? absl::ResourceExhaustedError(error.what())
                                                   : absl::InternalError(error.what());
  } catch (const std::bad_alloc&) {
    return absl::ResourceExhaustedError("the host is out of memory");
  }
}

void* AllocateOnDevice(size_t bytes) {
  void* memory = nullptr;
  Check(cudaMallocAsync(&memory, bytes, cudaStreamPerThread));
  std::unique_ptr<void, void (*)(void*)> owner(memory, FreeOnDevice);
  Check(cudaStreamSynchronize(cudaStreamPerThread));
  return owner.release();
}

void FreeOnDevice(void* memory) { cudaFreeAsync(memory, cudaStreamPerThread); }

PinnedPool::~PinnedPool() {
  for (const Entry& entry : entries_) cudaFreeHost(entry.memory);
}

PinnedPool::Block PinnedPool::Acquire(size_t bytes) {
  // Rounding up to a power of two leaves few distinct sizes, so blocks are often reused.
  bytes = std::bit_ceil(std::max<size_t>(bytes, 4096));
  void* memory = nullptr;
  size_t index = 0;
  {
    const absl::MutexLock lock(&mutex_);
    const auto fits = [bytes](const Entry& entry) { return !entry.in_use && entry.bytes == bytes; };
    index = std::ranges::find_if(entries_, fits) - entries_.begin();
    if (index == entries_.size()) {
      entries_.reserve(index + 1);
      Check(cudaMallocHost(&memory, bytes));
      entries_.push_back({.memory = memory, .bytes = bytes});
    }
    entries_[index].in_use = true;
    memory = entries_[index].memory;
  }
  return {static_cast<std::byte*>(memory), [this, index](std::byte* /*block*/) {
            const absl::MutexLock lock(&mutex_);
            entries_[index].in_use = false;
          }};
}

Event::Event() { Check(cudaEventCreateWithFlags(&event_, cudaEventDisableTiming)); }
Event::~Event() { cudaEventDestroy(event_); }

Stream::Stream(DeviceWork& work) : work_(work) {
  Check(cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking));
}

Stream::~Stream() {
  cudaStreamSynchronize(stream_);
  cudaStreamDestroy(stream_);
}

void Stream::Upload(void* to, const void* from, size_t bytes) {
  Check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, stream_));
  work_.bytes_uploaded += bytes;
}

void Stream::Download(void* to, const void* from, size_t bytes) {
  Check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream_));
  work_.bytes_downloaded += bytes;
}

void Stream::Fill(void* memory, int byte, size_t bytes) {
  Check(cudaMemsetAsync(memory, byte, bytes, stream_));
}

}  // namespace dunlin::internal::gpu
