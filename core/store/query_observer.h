#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <span>

#include "core/index/tree.h"

namespace dunlin::internal {

struct Frame;

// The queries of one chunk of an answer.
struct AnsweredQueries {
  const Frame& searched;
  // The centers of all queries in the request.
  const Tree& centers;
  // This chunk's queries: positions in `centers`, or indexes into `positions` if that is not null.
  std::span<const Range> ranges;
  const uint32_t* positions = nullptr;
  bool by_gpu = false;
};

// Is told where a collection's large batches of queries were centered. Workers call it
// concurrently, and wait for it.
class QueryObserver {
 public:
  virtual ~QueryObserver() = default;
  virtual void OnAnswered(const AnsweredQueries& queries) = 0;
};

// Holds a collection's observer, if it has been given one. Any thread may call any method.
class ObserverSlot {
 public:
  // Null until GetOrMake has been called.
  QueryObserver* get() const { return observer_.load(std::memory_order_acquire); }

  // All calls on one slot must name the same type.
  template <typename Observer>
  Observer& GetOrMake() {
    std::call_once(once_, [this] {
      owned_ = std::make_unique<Observer>();
      observer_.store(owned_.get(), std::memory_order_release);
    });
    return dynamic_cast<Observer&>(*owned_);
  }

 private:
  std::once_flag once_;
  std::unique_ptr<QueryObserver> owned_;
  std::atomic<QueryObserver*> observer_ = nullptr;
};

}  // namespace dunlin::internal
