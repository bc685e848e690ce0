#pragma once

#include <array>
#include <span>

#include "base/stopwatch.h"
#include "gpu/runtime/resources.h"

namespace dunlin::internal::gpu {

// A stream that can also copy pageable host memory. Chunks pass through two pinned staging buffers
// in turn, so that the host fills or empties one buffer while the other is being transferred.
class StagedStream {
 public:
  StagedStream(PinnedPool& pool, DeviceWork& work);

  Stream* operator->() { return &stream_; }

  // `from` is needed only until this returns.
  template <typename T>
  void Upload(T* to, std::span<const T> from) {
    UploadBytes(reinterpret_cast<std::byte*>(to), std::as_bytes(from));
  }

  // Allocates `to` and uploads into it. No stream may still be using the old contents of `to`.
  template <typename T>
  void UploadNew(DeviceArray<T>& to, std::span<const T> from) {
    to = DeviceArray<T>(from.size());
    Upload(to.get(), from);
  }

  // Waits for the stream, and charges the time since the previous EndStage to `stage`.
  void EndStage(DeviceWork::Stage stage) {
    stream_.Synchronize();
    work_.seconds[stage] += stopwatch_.Lap();
  }

  // Download and Read block until the stream's earlier work and the copy are done.
  template <typename T>
  void Download(std::span<T> to, const T* from) {
    DownloadBytes(std::as_writable_bytes(to), reinterpret_cast<const std::byte*>(from));
  }
  template <typename T>
  T Read(const T* from) {
    T value;
    Download(std::span(&value, 1), from);
    return value;
  }

 private:
  struct StagingBuffer {
    PinnedPool::Block block;
    // Recorded after the latest transfer to or from `block`.
    Event copied;
  };

  void UploadBytes(std::byte* to, std::span<const std::byte> from);
  void DownloadBytes(std::span<std::byte> to, const std::byte* from);

  DeviceWork& work_;
  Stopwatch stopwatch_;
  std::array<StagingBuffer, 2> buffers_;
  Stream stream_;
};

}  // namespace dunlin::internal::gpu
