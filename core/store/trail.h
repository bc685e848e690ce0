#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "core/index/tree.h"

namespace dunlin::internal {

// Where a collection's latest queries were centered, and which back end answered them. It keeps a
// sample, and only while someone looks. Any thread may call any method.
class Trail {
 public:
  struct Marks {
    uint64_t tick = 0;
    // As a tree holds them.
    std::vector<double> points;
    std::vector<bool> by_gpu;
  };

  // Costs next to nothing if nobody has looked lately.
  bool IsWanted();
  void Add(uint64_t tick, const Tree& centers, std::span<const uint32_t> positions, bool by_gpu);

  // Those of the last two ticks that had any, the newer first. None once queries have stopped.
  std::vector<Marks> Look();

 private:
  using Time = std::chrono::steady_clock::time_point;

  std::atomic<Time> wanted_until_;
  absl::Mutex mutex_;
  std::vector<Marks> ticks_ ABSL_GUARDED_BY(mutex_);
  Time fresh_until_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
