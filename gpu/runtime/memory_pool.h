#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"

namespace dunlin::internal::gpu {

// Allocates one kind of memory up to a limit, and keeps freed blocks for reuse, since CUDA takes
// longer to allocate a block than to fill it. CUDA's own pools would not do, because virtual GPUs
// lack them. Thread-safe.
class MemoryPool : public std::enable_shared_from_this<MemoryPool> {
 public:
  // Pinned memory is the host's, locked in place so that the device can copy while it computes.
  enum class Kind { kDevice, kPinned };

  // Unless it `reuses` blocks, the pool allocates exact sizes and frees at once.
  MemoryPool(Kind kind, size_t max_bytes, bool reuses)
      : kind_(kind), max_bytes_(max_bytes), reuses_(reuses) {}
  MemoryPool(const MemoryPool&) = delete;
  MemoryPool& operator=(const MemoryPool&) = delete;
  ~MemoryPool();

  // An uninitialized block, which keeps the pool alive. No stream may still be using the block
  // when its last owner lets it go. Throws OutOfMemory or DeviceFault.
  std::shared_ptr<void> Allocate(size_t bytes);

  // Frees the blocks that have not been used since the previous call.
  void Trim();

 private:
  struct Block {
    void* memory = nullptr;
    size_t bytes = 0;
    bool is_stale = false;
  };

  // CUDA's calls may wait for the device, so they are made without the lock.
  void* TakeSpare(size_t bytes) ABSL_LOCKS_EXCLUDED(mutex_);
  void* Make(size_t bytes) ABSL_LOCKS_EXCLUDED(mutex_);
  // Counts a new block, unless that would pass the limit.
  bool Reserve(size_t bytes) ABSL_LOCKS_EXCLUDED(mutex_);
  void Free(const Block& block) ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns false if there is no such block.
  bool FreeOldestSpare(bool only_if_stale = false) ABSL_LOCKS_EXCLUDED(mutex_);

  const Kind kind_;
  const size_t max_bytes_;
  const bool reuses_;
  absl::Mutex mutex_;
  // Of all blocks, in use or spare.
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t block_count_ ABSL_GUARDED_BY(mutex_) = 0;
  // In the order in which they were let go.
  std::vector<Block> spares_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal::gpu
