// The measurements of dunlin-bench. docs/performance.md explains the method of each.
#pragma once

#include <cstdint>
#include <nlohmann/json.hpp>
#include <vector>

#include "base/stopwatch.h"
#include "client/load/workload.h"
#include "gpu/backend.h"

namespace dunlin::internal {

struct BenchOptions {
  size_t objects = 1'000'000;
  uint32_t k = 32;
  // Never 0.
  int threads = 1;
  // Each side runs this often, in turns, and the median counts.
  size_t rounds = 7;
  bool shuffle = false;
  Backend backend = Backend::kAuto;
  // The one that `backend` started, or null.
  std::shared_ptr<Accelerator> accelerator;
};

// By name, in the order of the table's columns.
using Figures = nlohmann::ordered_json;

// The engine's tick beside nanoflann's.
Figures MeasureTick(WorkloadKind kind, const BenchOptions& options);
// A tick through dunlin-server beside the engine's.
Figures MeasureServed(WorkloadKind kind, const BenchOptions& options);
// The time and memory of ten times the objects.
Figures MeasureScale(WorkloadKind kind, const BenchOptions& options);

class Samples {
 public:
  void Add(double seconds) { seconds_.push_back(seconds); }
  double median_ms() const { return 1e3 * Percentile(seconds_, 50); }

 private:
  std::vector<double> seconds_;
};

}  // namespace dunlin::internal
