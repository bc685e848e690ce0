#include "gpu/runtime/memory_pool.h"

#include <algorithm>
#include <bit>

#include "gpu/runtime/errors.h"

namespace dunlin::internal::gpu {
namespace {

// Eight sizes to each power of two, so that the blocks of one tick fit the next, and at most an
// eighth is wasted.
size_t SizeClassOf(size_t bytes) {
  const size_t step = std::max<size_t>(std::bit_floor(bytes) / 8, 512);
  return (bytes + step - 1) / step * step;
}

}  // namespace

MemoryPool::~MemoryPool() {
  while (!spares_.empty()) FreeOldestSpare();
}

std::shared_ptr<void> MemoryPool::Allocate(size_t bytes) {
  bytes = std::max<size_t>(bytes, 1);
  Block block;
  {
    const absl::MutexLock lock(&mutex_);
    block = TakeOrMake(reuses_ ? SizeClassOf(bytes) : bytes);
  }
  return {block.memory, [pool = shared_from_this(), size = block.bytes](void* memory) {
            const absl::MutexLock lock(&pool->mutex_);
            pool->spares_.push_back({.memory = memory, .bytes = size});
            if (!pool->reuses_) pool->FreeOldestSpare();
          }};
}

MemoryPool::Block MemoryPool::TakeOrMake(size_t bytes) {
  // The newest, so that blocks that are not needed go stale.
  for (auto spare = spares_.end(); spare != spares_.begin();) {
    if ((--spare)->bytes != bytes) continue;
    const Block block = *spare;
    spares_.erase(spare);
    return block;
  }
  // Letting a block go must not throw.
  spares_.reserve(block_count_ + 1);
  while (bytes_ + bytes > max_bytes_ && !spares_.empty()) FreeOldestSpare();
  if (bytes_ + bytes > max_bytes_) {
    throw OutOfMemory(kind_ == Kind::kDevice ? "it would take more than --max-gpu-memory"
                                             : "unread answers hold all of its pinned memory");
  }
  Block block{.bytes = bytes};
  while (true) {
    const cudaError_t error = kind_ == Kind::kDevice ? cudaMalloc(&block.memory, bytes)
                                                     : cudaMallocHost(&block.memory, bytes);
    if (error != cudaErrorMemoryAllocation || spares_.empty()) {
      Check(error);
      break;
    }
    cudaGetLastError();
    FreeOldestSpare();
  }
  bytes_ += bytes;
  ++block_count_;
  return block;
}

void MemoryPool::FreeOldestSpare() {
  const Block block = spares_.front();
  kind_ == Kind::kDevice ? cudaFree(block.memory) : cudaFreeHost(block.memory);
  spares_.erase(spares_.begin());
  bytes_ -= block.bytes;
  --block_count_;
}

void MemoryPool::Trim() {
  const absl::MutexLock lock(&mutex_);
  while (!spares_.empty() && spares_.front().is_stale) FreeOldestSpare();
  for (Block& spare : spares_) spare.is_stale = true;
}

}  // namespace dunlin::internal::gpu
