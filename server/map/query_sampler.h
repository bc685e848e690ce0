#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "core/store/query_observer.h"

namespace dunlin::internal {

// Samples where a collection's latest queries were centered, and which back end answered them, so
// that the map can color its cells. It samples only for a few seconds after each call of Read. Any
// thread may call any method.
class QuerySampler : public QueryObserver {
 public:
  // The sampled queries of one tick.
  struct Sample {
    uint64_t tick = 0;
    // Their centers, one after another, in the coordinates of the collection's tree.
    std::vector<double> points;
    std::vector<bool> by_gpu;
  };

  void OnAnswered(const AnsweredQueries& queries) override;

  // The samples of the last two ticks that had queries, the newer first. Empty once queries have
  // stopped for a few seconds.
  std::vector<Sample> Read();

 private:
  using Time = std::chrono::steady_clock::time_point;

  bool IsWanted();

  std::atomic<Time> wanted_until_;
  absl::Mutex mutex_;
  std::vector<Sample> ticks_ ABSL_GUARDED_BY(mutex_);
  Time fresh_until_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
