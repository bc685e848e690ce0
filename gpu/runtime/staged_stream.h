#pragma once

#include <array>
#include <span>

#include "base/stopwatch.h"
#include "gpu/runtime/resources.h"

namespace dunlin::internal::gpu {

// A stream that also copies ordinary host memory. Pieces go through two pinned blocks in turn, so
// that the host copies one while the other is on the bus.
class StagedStream {
 public:
  StagedStream(PinnedPool& pool, DeviceWork& work);

  Stream* operator->() { return &stream_; }

  // `from` is needed only until this returns.
  template <typename T>
  void Upload(T* to, std::span<const T> from) {
    UploadBytes(reinterpret_cast<std::byte*>(to), std::as_bytes(from));
  }

  // The same into new memory. No stream may still be using what `to` held.
  template <typename T>
  void UploadNew(DeviceArray<T>& to, std::span<const T> from) {
    to = DeviceArray<T>(from.size());
    Upload(to.get(), from);
  }

  // Waits for the stream, and books the time since the last stage ended.
  void EndStage(DeviceWork::Stage stage) {
    stream_.Await();
    work_.seconds[stage] += stopwatch_.Lap();
  }

  // These wait for the stream's earlier work.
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
  struct Stage {
    PinnedPool::Block block;
    // The last copy to or from the block.
    Event copied;
  };

  void UploadBytes(std::byte* to, std::span<const std::byte> from);
  void DownloadBytes(std::span<std::byte> to, const std::byte* from);

  DeviceWork& work_;
  Stopwatch stopwatch_;
  std::array<Stage, 2> stages_;
  Stream stream_;
};

}  // namespace dunlin::internal::gpu
