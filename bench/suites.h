// The measurements of dunlin-bench. docs/performance.md explains the method of each.
#pragma once

#include <chrono>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <vector>

#include "base/stopwatch.h"
#include "bench/distributions.h"
#include "client/load/workload.h"
#include "dunlin/types.h"
#include "gpu/backend.h"

namespace dunlin::internal {

inline constexpr uint64_t kBenchSeed = 1;

struct BenchOptions {
  size_t objects = 1'000'000;
  uint32_t k = 32;
  // Never 0.
  int threads = 1;
  // Dunlin and its peer each run this many times, alternating, and the median is reported.
  size_t rounds = 7;
  size_t fences = 50'000;
  size_t streams = 1000;
  size_t stalled_ticks = 1000;
  std::chrono::nanoseconds soak = std::chrono::minutes(20);
  // Of each kind in `small-ticks`. The other suites of small ticks scale with it.
  size_t ticks = 500'000;
  size_t collections = 1000;
  std::chrono::nanoseconds idle = std::chrono::seconds(20);
  bool shuffle = false;
  // For the suite `dimensions`. Empty means all.
  std::vector<std::string> dimensions;
  // For the suite `file`.
  std::string file;
  Backend backend = Backend::kAuto;
  GpuMethod gpu_method = GpuMethod::kAuto;
  // The accelerator that was started for `backend`, or null.
  std::shared_ptr<Accelerator> accelerator;
};

// Named figures, in the order of the table's columns.
using Figures = nlohmann::ordered_json;

// The engine's tick, compared with nanoflann's.
Figures MeasureTick(WorkloadKind kind, const BenchOptions& options);
// Like MeasureTick, for other values of k, and in 3-D and on the globe.
Figures MeasureNeighborCounts(WorkloadKind kind, const BenchOptions& options);
Figures MeasureSpaces(WorkloadKind kind, const BenchOptions& options);
// The engine's tick on all threads, compared with one thread.
Figures MeasureThreads(WorkloadKind kind, const BenchOptions& options);
// Closing a tick in which a hundredth of the objects moved, or none, compared with one in which all
// did.
Figures MeasureFewMoves(WorkloadKind kind, const BenchOptions& options);
// A served tick with name ids, compared with number ids.
Figures MeasureNames(WorkloadKind kind, const BenchOptions& options);
// A single query's latency, compared with an empty RPC, and while a self-join is running.
Figures MeasureLatency(WorkloadKind kind, const BenchOptions& options);
// A served tick, compared with the same work in a database.
Figures MeasureRedis(WorkloadKind kind, const BenchOptions& options);
Figures MeasurePostgis(WorkloadKind kind, const BenchOptions& options);
// A tick through dunlin-server, compared with the embedded engine's.
Figures MeasureServed(WorkloadKind kind, const BenchOptions& options);
// The time and memory of ten times the objects.
Figures MeasureScale(WorkloadKind kind, const BenchOptions& options);
// A ball around every object, compared with nanoflann's radius search.
Figures MeasureBalls(WorkloadKind kind, const BenchOptions& options);
// A batch of kNN queries with filters, compared with none.
Figures MeasureFilters(WorkloadKind kind, const BenchOptions& options);
// Served ticks with watched fences, compared with none.
Figures MeasureWatch(WorkloadKind kind, const BenchOptions& options);
// Ticks of moves that are stored before they are acknowledged, compared with Redis's GEOADD.
Figures MeasureIngest(WorkloadKind kind, const BenchOptions& options);

// The suites of small ticks have a column for each of --id-types, and ignore --workloads.

// The engine's ticks of one move, insert, removal or field write.
Figures MeasureSmallTicks(IdType id_type, const BenchOptions& options);
// A mix of those ticks, from a tenth of the objects to ten times as many.
Figures MeasureSmallScale(IdType id_type, const BenchOptions& options);
// Ticks in which a hundredth of the objects move, come or go, compared with ones in which all move.
Figures MeasureSmallBatches(IdType id_type, const BenchOptions& options);
// Single queries and a self-join amid small ticks, compared with the same on a fresh index.
Figures MeasureSmallQueries(IdType id_type, const BenchOptions& options);
// The server's CPU time for one write or query, compared with an empty call and with Redis.
Figures MeasureSmallCalls(IdType id_type, const BenchOptions& options);
// The server's CPU time for one move under watches with different filters, compared with none.
Figures MeasureSmallWatches(IdType id_type, const BenchOptions& options);
// One stream of single moves in memory, on disk and in a cluster, compared with pipelined GEOADDs.
Figures MeasureSmallStreams(IdType id_type, const BenchOptions& options);

// The suites below have columns of their own, and ignore --workloads.

// Like MeasureTick, from a hundredth of the objects to ten times as many.
Figures MeasureObjectCounts(const BenchOptions& options);
// Like MeasureTick, on the points of a file.
Figures MeasureFile(const BenchOptions& options);
// Boxes in 3-D, compared with Boost's R-tree, by selectivity.
Figures MeasureBoxes(const BenchOptions& options);
// What a subscriber that never reads costs the server and the other subscribers.
Figures MeasureStall(const BenchOptions& options);
// Ticks in 5 to 27 dimensions, compared with nanoflann's and FAISS's.
Figures MeasureDimensions(const BenchOptions& options);
// The leaves that the device's k-d search visits, compared with the textbook median test.
Figures MeasureLeaves(const BenchOptions& options);
// The fraction of queries that the device's grid search hands back to the CPU.
Figures MeasureGrid(const BenchOptions& options);
// Restart time with ten times the objects, compared with the time of their first load.
Figures MeasureRestart(const BenchOptions& options);
// Memory and disk over a long run with a tenth of the objects, whose ids and values keep changing.
Figures MeasureSoak(const BenchOptions& options);
// A server's peak memory with ten times the objects, while all of them are replaced.
Figures MeasureChurnMemory(const BenchOptions& options);
// The CPU time and disk writes of unused collections: with clocks on disk, and in a cluster.
Figures MeasureIdle(const BenchOptions& options);

// Timings in seconds.
class Samples {
 public:
  void Add(double seconds) { seconds_.push_back(seconds); }
  double median_ms() const { return 1e3 * Percentile(seconds_, 50); }

 private:
  std::vector<double> seconds_;
};

}  // namespace dunlin::internal
