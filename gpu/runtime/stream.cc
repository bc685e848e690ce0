#include "gpu/runtime/stream.h"

#include <algorithm>
#include <cstring>

#include "base/parallel.h"
#include "gpu/runtime/errors.h"

namespace dunlin::internal::gpu {
namespace {

// The device uploads one block while the host fills the next.
constexpr size_t kBlockBytes = size_t{4} << 20;
// Holds the upload and the download of a tick of a million objects.
constexpr size_t kMaxStagedBytes = size_t{128} << 20;

void CopyInParallel(std::span<std::byte> to, const void* from) {
  ParallelFor(to.size(), kObjectGrain * sizeof(double), [&](size_t begin, size_t end) {
    std::memcpy(&to[begin], static_cast<const std::byte*>(from) + begin, end - begin);
  });
}

}  // namespace

Stream::Stream(const Context& context, DeviceWork& work) : context_(context), work_(work) {
  Check(cudaEventCreateWithFlags(&done_, cudaEventBlockingSync | cudaEventDisableTiming));
  const cudaError_t error = cudaStreamCreateWithFlags(&stream_, cudaStreamNonBlocking);
  if (error != cudaSuccess) cudaEventDestroy(done_);
  Check(error);
}

Stream::~Stream() {
  if (cudaStreamQuery(stream_) != cudaSuccess) Sleep();
  cudaStreamDestroy(stream_);
  cudaEventDestroy(done_);
}

void Stream::Fill(void* memory, int byte, size_t bytes) {
  Check(cudaMemsetAsync(memory, byte, bytes, stream_));
}

void Stream::Follow(const Stream& other) {
  Check(cudaEventRecord(done_, other.stream_));
  Check(cudaStreamWaitEvent(stream_, done_, 0));
}

PinnedArray<std::byte> Stream::StagingBlock(size_t bytes) {
  if (staged_bytes_ + bytes > kMaxStagedBytes) Wait();
  staged_bytes_ += bytes;
  return context_.Pinned<std::byte>(bytes);
}

void Stream::UploadBytes(std::byte* to, std::span<const std::byte> from) {
  for (size_t first = 0; first < from.size(); first += kBlockBytes) {
    const size_t size = std::min(kBlockBytes, from.size() - first);
    const PinnedArray<std::byte> block = StagingBlock(size);
    staged_.push_back({.block = block});
    CopyInParallel({block.get(), size}, &from[first]);
    Check(cudaMemcpyAsync(to + first, block.get(), size, cudaMemcpyHostToDevice, stream_));
    work_.bytes_uploaded += size;
  }
}

void Stream::DownloadBytes(std::span<std::byte> to, const std::byte* from) {
  for (size_t first = 0; first < to.size(); first += kBlockBytes) {
    const size_t size = std::min(kBlockBytes, to.size() - first);
    DownloadInto(StagingBlock(size), from + first, size);
    staged_.back().to = to.subspan(first, size);
  }
}

void Stream::DownloadInto(const std::shared_ptr<void>& block, const void* from, size_t bytes) {
  staged_.push_back({.block = block});
  Check(cudaMemcpyAsync(block.get(), from, bytes, cudaMemcpyDeviceToHost, stream_));
  work_.bytes_downloaded += bytes;
}

cudaError_t Stream::Sleep() {
  ++work_.host_waits;
  const cudaError_t error = cudaEventRecord(done_, stream_);
  return error == cudaSuccess ? cudaEventSynchronize(done_) : error;
}

void Stream::Wait() {
  Check(Sleep());
  for (const Staged& each : staged_) {
    if (!each.to.empty()) CopyInParallel(each.to, each.block.get());
  }
  staged_.clear();
  staged_bytes_ = 0;
}

}  // namespace dunlin::internal::gpu
