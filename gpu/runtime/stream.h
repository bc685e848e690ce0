#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "base/stopwatch.h"
#include "core/exec/device.h"
#include "gpu/runtime/context.h"
#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

// A CUDA stream that counts its work. Its methods only queue that work, unless they say that they
// wait, and throw as errors.h describes. The destructor waits, so declare a Stream after the device
// memory that it uses.
class Stream {
 public:
  Stream(const Context& context, DeviceWork& work);
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  ~Stream();

  Launcher launcher() { return {.stream = stream_, .launches = &work_.launches}; }
  void Fill(void* memory, int byte, size_t bytes);
  // Holds back later work until the work that `other` has now is done.
  void Follow(const Stream& other);

  // Upload and StartDownload take any host memory. They pass it through pinned blocks, on the
  // threads of the caller's arena, and wait only if that would hold too many blocks.

  // `from` is needed only until this returns.
  template <typename T>
  void Upload(T* to, std::span<const T> from) {
    UploadBytes(reinterpret_cast<std::byte*>(to), std::as_bytes(from));
  }
  // Allocates `to` and uploads into it. No stream may still be using the old contents of `to`.
  template <typename T>
  void UploadNew(DeviceArray<T>& to, std::span<const T> from) {
    to = context_.OnDevice<T>(from.size());
    Upload(to.get(), from);
  }
  // `to` is filled by the time that the next Wait returns.
  template <typename T>
  void StartDownload(std::span<T> to, const T* from) {
    DownloadBytes(std::as_writable_bytes(to), reinterpret_cast<const std::byte*>(from));
  }
  // Like StartDownload, but into new pinned memory, which the host then does not have to copy.
  template <typename T>
  PinnedArray<T> StartPinnedDownload(const T* from, size_t size) {
    const PinnedArray<T> to = context_.Pinned<T>(size);
    DownloadInto(to, from, size * sizeof(T));
    return to;
  }

  // Sleeps until all queued work is done. CUDA's own waits would spin, and take a worker's core.
  void Wait();

  // These two wait.
  template <typename T>
  void Download(std::span<T> to, const T* from) {
    StartDownload(to, from);
    Wait();
  }
  template <typename T>
  T Read(const T* from) {
    T value;
    Download(std::span(&value, 1), from);
    return value;
  }

  // Charges the time since the previous call to `stage`.
  void EndStage(DeviceWork::Stage stage) { work_.seconds[stage] += stopwatch_.Lap(); }

 private:
  // A pinned block that a queued copy uses, and where its contents go after a download.
  struct Staged {
    std::shared_ptr<void> block;
    std::span<std::byte> to;
  };

  void UploadBytes(std::byte* to, std::span<const std::byte> from);
  void DownloadBytes(std::span<std::byte> to, const std::byte* from);
  void DownloadInto(const std::shared_ptr<void>& block, const void* from, size_t bytes);
  PinnedArray<std::byte> StagingBlock(size_t bytes);
  cudaError_t Sleep();

  const Context& context_;
  DeviceWork& work_;
  Stopwatch stopwatch_;
  cudaStream_t stream_ = nullptr;
  cudaEvent_t done_ = nullptr;
  std::vector<Staged> staged_;
  size_t staged_bytes_ = 0;
};

}  // namespace dunlin::internal::gpu
