#include "gpu/runtime/staged_stream.h"

#include <algorithm>
#include <cstring>

namespace dunlin::internal::gpu {
namespace {

// Meant to make the fixed cost of starting a copy negligible. Not yet tuned on a device.
constexpr size_t kChunkBytes = size_t{1} << 20;

size_t ChunkCount(size_t bytes) { return (bytes + kChunkBytes - 1) / kChunkBytes; }
size_t ChunkSize(size_t bytes, size_t chunk) {
  return std::min(kChunkBytes, bytes - chunk * kChunkBytes);
}

}  // namespace

StagedStream::StagedStream(PinnedPool& pool, DeviceWork& work) : work_(work), stream_(work) {
  for (StagingBuffer& buffer : buffers_) buffer.block = pool.Acquire(kChunkBytes);
}

void StagedStream::UploadBytes(std::byte* to, std::span<const std::byte> from) {
  for (size_t chunk = 0; chunk < ChunkCount(from.size()); ++chunk) {
    StagingBuffer& buffer = buffers_[chunk % 2];
    const size_t size = ChunkSize(from.size(), chunk);
    buffer.copied.Synchronize();
    std::memcpy(buffer.block.get(), &from[chunk * kChunkBytes], size);
    stream_.Upload(to + chunk * kChunkBytes, buffer.block.get(), size);
    stream_.Record(buffer.copied);
  }
}

void StagedStream::DownloadBytes(std::span<std::byte> to, const std::byte* from) {
  const size_t chunks = ChunkCount(to.size());
  for (size_t chunk = 0; chunk <= chunks; ++chunk) {
    if (chunk < chunks) {
      StagingBuffer& buffer = buffers_[chunk % 2];
      stream_.Download(buffer.block.get(), from + chunk * kChunkBytes, ChunkSize(to.size(), chunk));
      stream_.Record(buffer.copied);
    }
    if (chunk > 0) {
      const StagingBuffer& buffer = buffers_[(chunk - 1) % 2];
      buffer.copied.Synchronize();
      std::memcpy(&to[(chunk - 1) * kChunkBytes], buffer.block.get(),
                  ChunkSize(to.size(), chunk - 1));
    }
  }
}

}  // namespace dunlin::internal::gpu
