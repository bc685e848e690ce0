#pragma once

#include <atomic>
#include <cstdint>

#include "dunlin/types.h"

namespace dunlin::internal {

// Running totals of a Database's work, through whichever front end it came.
struct Counters {
  void CountBatch(const Batch& batch, const UpdateResult& result) {
    updates += batch.ids.size() + batch.removed.size();
    ignored_updates += result.ignored_count;
  }
  void CountMatches(const Matches& matches) {
    (matches.from_gpu ? gpu_queries : cpu_queries) += matches.counts.size();
    neighbors += matches.ids.size();
  }
  void CountTick(const TickReport& report) {
    ++ticks;
    tick_nanoseconds += report.elapsed.count();
    expired_objects += report.expired_count;
  }

  // Reports and removals.
  std::atomic<uint64_t> updates = 0;
  std::atomic<uint64_t> ignored_updates = 0;
  std::atomic<uint64_t> expired_objects = 0;
  std::atomic<uint64_t> cpu_queries = 0;
  std::atomic<uint64_t> gpu_queries = 0;
  std::atomic<uint64_t> neighbors = 0;
  std::atomic<uint64_t> ticks = 0;
  std::atomic<uint64_t> tick_nanoseconds = 0;
  // Ticks that watches left out because their readers were behind.
  std::atomic<uint64_t> skipped_ticks = 0;
};

}  // namespace dunlin::internal
