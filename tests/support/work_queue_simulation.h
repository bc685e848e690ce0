// A discrete-event simulation: the real WorkQueue, driven by a simulated device and simulated
// workers on a simulated clock.
#pragma once

#include <cstddef>

#include "core/exec/work_queue.h"
#include "tests/support/random.h"

namespace dunlin::internal {

// The simulated machine. The workload is a million queries at k = 32 that take the workers 100 ms
// in all. From the densest query to the sparsest, the cost on the device rises by half. Each
// batch's time varies by 5%, and the device hands one query in a thousand back to the workers.
struct SimulatedMachine {
  size_t workers = 2;
  // The device's throughput divided by that of all the workers together.
  double device_speed = 1;
  // The fixed cost of each device batch, in seconds.
  double device_latency = 0;
};

enum class Executors { kWorkers, kDevice, kBoth };

struct SimulationResult {
  double seconds = 0;
  // How long one side waited for the other at the end, as a fraction of `seconds`.
  double imbalance = 0;
};

// Simulates one answer. `speeds` carries the queue's estimates over to the next.
SimulationResult SimulateAnswer(const SimulatedMachine& machine, Executors executors,
                                Speeds& speeds, Random& random);

struct SimulationSummary {
  // Both figures are the worst among the answers.
  double imbalance = 0;
  // The time with both sides, divided by the time of the faster side alone.
  double time_ratio = 0;
};

// Simulates consecutive answers and summarizes numbers `first` to `last`, counting from 1. Answer 1
// starts with no speed estimates.
SimulationSummary SummarizeSimulations(const SimulatedMachine& machine, int first, int last,
                                       Random& random);

}  // namespace dunlin::internal
