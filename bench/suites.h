// The measurements of dunlin-bench. docs/performance.md explains the method of each.
#pragma once

#include <chrono>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <vector>

#include "base/stopwatch.h"
#include "bench/spreads.h"
#include "client/load/workload.h"
#include "gpu/backend.h"

namespace dunlin::internal {

inline constexpr uint64_t kBenchSeed = 1;

struct BenchOptions {
  size_t objects = 1'000'000;
  uint32_t k = 32;
  // Never 0.
  int threads = 1;
  // Each side runs this often, in turns, and the median counts.
  size_t rounds = 7;
  size_t fences = 50'000;
  size_t streams = 1000;
  size_t stalled_ticks = 1000;
  std::chrono::nanoseconds soak = std::chrono::minutes(20);
  bool shuffle = false;
  // Of the suite of that name. Empty is all.
  std::vector<std::string> dimensions;
  // Of the suite of that name.
  std::string file;
  Backend backend = Backend::kAuto;
  GpuMethod gpu_method = GpuMethod::kAuto;
  // The one that `backend` started, or null.
  std::shared_ptr<Accelerator> accelerator;
};

// By name, in the order of the table's columns.
using Figures = nlohmann::ordered_json;

// The engine's tick beside nanoflann's.
Figures MeasureTick(WorkloadKind kind, const BenchOptions& options);
// The same for other k, and in 3-D and on the globe.
Figures MeasureNeighborCounts(WorkloadKind kind, const BenchOptions& options);
Figures MeasureSpaces(WorkloadKind kind, const BenchOptions& options);
// The engine's tick beside the same on one thread.
Figures MeasureThreads(WorkloadKind kind, const BenchOptions& options);
// Closing a tick in which a hundredth of the objects moved, or none, beside one in which all did.
Figures MeasureFewMoves(WorkloadKind kind, const BenchOptions& options);
// A served tick with name ids, beside one with numbers.
Figures MeasureNames(WorkloadKind kind, const BenchOptions& options);
// A lone query beside an empty call, and beside a join.
Figures MeasureLatency(WorkloadKind kind, const BenchOptions& options);
// A served tick beside that of a database.
Figures MeasureRedis(WorkloadKind kind, const BenchOptions& options);
Figures MeasurePostgis(WorkloadKind kind, const BenchOptions& options);
// A tick through dunlin-server beside the engine's.
Figures MeasureServed(WorkloadKind kind, const BenchOptions& options);
// The time and memory of ten times the objects.
Figures MeasureScale(WorkloadKind kind, const BenchOptions& options);
// A ball around every object, beside nanoflann's radius search.
Figures MeasureBalls(WorkloadKind kind, const BenchOptions& options);
// A batch of kNN queries under filters, beside the same without.
Figures MeasureFilters(WorkloadKind kind, const BenchOptions& options);
// Served ticks with watched fences, beside the same without.
Figures MeasureWatch(WorkloadKind kind, const BenchOptions& options);
// Ticks of moves that are stored before they are acknowledged, beside Redis's GEOADD.
Figures MeasureIngest(WorkloadKind kind, const BenchOptions& options);

// These have columns of their own, and do not depend on the choice of workloads.

// The engine's tick beside nanoflann's, from a hundredth of the objects to ten times as many.
Figures MeasureObjectCounts(const BenchOptions& options);
// The same on the points of a file.
Figures MeasureFile(const BenchOptions& options);
// Boxes in 3-D beside Boost's R-tree, by selectivity.
Figures MeasureBoxes(const BenchOptions& options);
// What a subscriber that never reads costs the server and the other subscribers.
Figures MeasureStall(const BenchOptions& options);
// Ticks in 5 to 27 dimensions, beside nanoflann's and FAISS's.
Figures MeasureDimensions(const BenchOptions& options);
// The leaves that the device's k-d search visits, beside those that the median test would.
Figures MeasureLeaves(const BenchOptions& options);
// The share of queries that the device's grid fails.
Figures MeasureGrid(const BenchOptions& options);
// Restarts with ten times the objects, beside their first load.
Figures MeasureRestart(const BenchOptions& options);
// Memory and disk over a long run with a tenth of the objects, whose ids and values keep changing.
Figures MeasureSoak(const BenchOptions& options);

class Samples {
 public:
  void Add(double seconds) { seconds_.push_back(seconds); }
  double median_ms() const { return 1e3 * Percentile(seconds_, 50); }

 private:
  std::vector<double> seconds_;
};

}  // namespace dunlin::internal
