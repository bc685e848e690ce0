#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

namespace dunlin::internal {

// Counts how much of a resource, such as bytes or calls, is in use. Threads hold Shares of it,
// which it must outlive.
class Quota {
 public:
  // One holder's part of a Quota, released on destruction. For one thread at a time.
  class Share {
   public:
    Share() = default;
    explicit Share(Quota& quota) : quota_(&quota) {}
    Share(Share&& other) noexcept : quota_(other.quota_), size_(std::exchange(other.size_, 0)) {}
    Share& operator=(Share&& other) noexcept {
      std::swap(quota_, other.quota_);
      std::swap(size_, other.size_);
      return *this;
    }
    ~Share() { Resize(0); }

    uint64_t size() const { return size_; }

    // Adds `more` to the share. Returns false instead if all shares together would exceed `limit`.
    bool TryGrow(uint64_t more, uint64_t limit) {
      uint64_t used = quota_->used_;
      do {
        if (used + more > limit) return false;
      } while (!quota_->used_.compare_exchange_weak(used, used + more));
      size_ += more;
      return true;
    }

    // Sets the share's size, without checking any limit.
    void Resize(uint64_t size) {
      if (size != size_) quota_->used_ += size - std::exchange(size_, size);
    }

   private:
    Quota* quota_ = nullptr;
    uint64_t size_ = 0;
  };

  uint64_t used() const { return used_; }

 private:
  std::atomic<uint64_t> used_ = 0;
};

}  // namespace dunlin::internal
