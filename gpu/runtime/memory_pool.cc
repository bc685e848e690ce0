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
  while (FreeOldestSpare()) {
  }
}

std::shared_ptr<void> MemoryPool::Allocate(size_t bytes) {
  bytes = std::max<size_t>(bytes, 1);
  if (reuses_) bytes = SizeClassOf(bytes);
  void* const spare = TakeSpare(bytes);
  return {spare != nullptr ? spare : Make(bytes), [pool = shared_from_this(), bytes](void* memory) {
            const Block block{.memory = memory, .bytes = bytes};
            if (pool->reuses_) {
              const absl::MutexLock lock(&pool->mutex_);
              pool->spares_.push_back(block);
            } else {
              pool->Free(block);
            }
          }};
}

void* MemoryPool::TakeSpare(size_t bytes) {
  const absl::MutexLock lock(&mutex_);
  // The newest, so that blocks that are not needed go stale.
  for (auto spare = spares_.end(); spare != spares_.begin();) {
    if ((--spare)->bytes != bytes) continue;
    void* const memory = spare->memory;
    spares_.erase(spare);
    return memory;
  }
  return nullptr;
}

void* MemoryPool::Make(size_t bytes) {
  while (!Reserve(bytes)) {
    if (FreeOldestSpare()) continue;
    throw OutOfMemory(kind_ == Kind::kDevice ? "it would take more than --max-gpu-memory"
                                             : "unread answers hold all of its pinned memory");
  }
  while (true) {
    void* memory = nullptr;
    const cudaError_t error =
        kind_ == Kind::kDevice ? cudaMalloc(&memory, bytes) : cudaMallocHost(&memory, bytes);
    if (error == cudaSuccess) return memory;
    cudaGetLastError();
    if (error == cudaErrorMemoryAllocation && FreeOldestSpare()) continue;
    Free({.bytes = bytes});
    Check(error);
  }
}

bool MemoryPool::Reserve(size_t bytes) {
  const absl::MutexLock lock(&mutex_);
  if (bytes_ + bytes > max_bytes_) return false;
  // Letting a block go must not throw.
  spares_.reserve(block_count_ + 1);
  ++block_count_;
  bytes_ += bytes;
  return true;
}

void MemoryPool::Free(const Block& block) {
  if (block.memory != nullptr) {
    kind_ == Kind::kDevice ? cudaFree(block.memory) : cudaFreeHost(block.memory);
  }
  const absl::MutexLock lock(&mutex_);
  --block_count_;
  bytes_ -= block.bytes;
}

bool MemoryPool::FreeOldestSpare(bool only_if_stale) {
  Block block;
  {
    const absl::MutexLock lock(&mutex_);
    if (spares_.empty() || (only_if_stale && !spares_.front().is_stale)) return false;
    block = spares_.front();
    spares_.erase(spares_.begin());
  }
  Free(block);
  return true;
}

void MemoryPool::Trim() {
  while (FreeOldestSpare(/*only_if_stale=*/true)) {
  }
  const absl::MutexLock lock(&mutex_);
  for (Block& spare : spares_) spare.is_stale = true;
}

}  // namespace dunlin::internal::gpu
