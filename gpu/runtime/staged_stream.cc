#include "gpu/runtime/staged_stream.h"

#include <algorithm>
#include <cstring>

namespace dunlin::internal::gpu {
namespace {

// Meant to dwarf the cost of starting a copy. Not yet tuned on a device.
constexpr size_t kPieceBytes = size_t{1} << 20;

size_t PieceCount(size_t bytes) { return (bytes + kPieceBytes - 1) / kPieceBytes; }
size_t PieceSize(size_t bytes, size_t piece) {
  return std::min(kPieceBytes, bytes - piece * kPieceBytes);
}

}  // namespace

StagedStream::StagedStream(PinnedPool& pool, DeviceWork& work) : work_(work), stream_(work) {
  for (Stage& stage : stages_) stage.block = pool.Take(kPieceBytes);
}

void StagedStream::UploadBytes(std::byte* to, std::span<const std::byte> from) {
  for (size_t piece = 0; piece < PieceCount(from.size()); ++piece) {
    Stage& stage = stages_[piece % 2];
    const size_t size = PieceSize(from.size(), piece);
    stage.copied.Await();
    std::memcpy(stage.block.get(), &from[piece * kPieceBytes], size);
    stream_.Upload(to + piece * kPieceBytes, stage.block.get(), size);
    stream_.Record(stage.copied);
  }
}

void StagedStream::DownloadBytes(std::span<std::byte> to, const std::byte* from) {
  const size_t pieces = PieceCount(to.size());
  for (size_t piece = 0; piece <= pieces; ++piece) {
    if (piece < pieces) {
      Stage& stage = stages_[piece % 2];
      stream_.Download(stage.block.get(), from + piece * kPieceBytes, PieceSize(to.size(), piece));
      stream_.Record(stage.copied);
    }
    if (piece > 0) {
      const Stage& stage = stages_[(piece - 1) % 2];
      stage.copied.Await();
      std::memcpy(&to[(piece - 1) * kPieceBytes], stage.block.get(),
                  PieceSize(to.size(), piece - 1));
    }
  }
}

}  // namespace dunlin::internal::gpu
