// The real WorkQueue, driven by a simulated device and simulated workers on a simulated clock.
#pragma once

#include <cstddef>

#include "core/exec/work_queue.h"
#include "tests/support/random.h"

namespace dunlin::internal {

// A million queries at k = 32 that take the workers 100 ms in all. From the densest to the
// sparsest, a query's cost on the device rises by half. Each batch's time varies by 5%, and the
// device returns one query in a thousand.
struct RaceTrack {
  size_t workers = 2;
  // The device's throughput over that of all the workers.
  double device_speed = 1;
  // Seconds that each of its batches costs on top.
  double device_latency = 0;
};

enum class Runners { kWorkers, kDevice, kBoth };

struct RaceResult {
  double seconds = 0;
  // How long one side waited for the other at the end, over `seconds`.
  double imbalance = 0;
};

// One answer. `speeds` carries over to the next.
RaceResult RunRace(const RaceTrack& track, Runners runners, Speeds& speeds, Random& random);

struct RaceSummary {
  // The worst of each over the answers.
  double imbalance = 0;
  // The time together over that of the better side alone.
  double time_ratio = 0;
};

// Of answers `first` to `last` in a row, counting from 1. The first has no speeds to go on.
RaceSummary SummarizeRaces(const RaceTrack& track, int first, int last, Random& random);

}  // namespace dunlin::internal
