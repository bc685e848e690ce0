#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <random>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/load/latency_histogram.h"
#include "client/load/load_driver.h"
#include "client/load/workload.h"
#include "dunlin/client.h"

namespace dunlin::internal {

struct SingleReportOptions {
  std::chrono::nanoseconds duration = std::chrono::seconds(10);
  IdType id_type = IdType::kNumber;
  // The chance that a client's next step is a query, and not a report.
  double query_share = 0;
  // The chance that a report replaces its object: one call removes it, and another inserts a new
  // id.
  double churn_share = 0;
  uint64_t seed = 1;
};

struct CallLatencies {
  LatencyHistogram moves;
  LatencyHistogram inserts;
  LatencyHistogram removals;
  LatencyHistogram queries;
};

struct SingleReportResult {
  double seconds = 0;
  CallLatencies latencies;
  size_t rows_checked = 0;
};

// Runs a workload through a server one object at a time. Each client has a connection, a thread and
// an equal share of the objects. It makes one call after another, and each write closes its tick.
class SingleReportDriver {
 public:
  // The collection of `load` must have `options.id_type`; its fences and `split` are not used.
  // `workload` must have an object for each client, and outlive the driver.
  SingleReportDriver(LoadOptions load, const SingleReportOptions& options, Workload& workload);

  // Inserts the objects, runs the clients for the duration, and then checks every object and some
  // answers. A wrong one is DATA_LOSS. `on_progress` is called often with the share of the duration
  // that has passed, and an error from it stops the run. Call this once.
  absl::StatusOr<SingleReportResult> Run(absl::FunctionRef<absl::Status(double)> on_progress);

 private:
  // One client, which handles objects [first, first + count) of the workload.
  struct Reporter {
    Client client;
    size_t first = 0;
    size_t count = 0;
    std::mt19937_64 random;
    // The tick that the client's last write closed.
    uint64_t tick = 0;
    CallLatencies latencies;
  };

  uint64_t NewKey();
  absl::Status InsertAll(const Reporter& reporter) const;
  absl::Status Step(Reporter& reporter);
  absl::Status Write(const Batch& batch, Reporter& reporter, LatencyHistogram& latencies) const;
  absl::StatusOr<Answer> Ask(const LoadQuery& query, const Reporter& reporter, size_t object) const;
  absl::Status CheckObjects(const Reporter& reporter) const;
  absl::StatusOr<size_t> CheckAnswers(const Reporter& reporter) const;

  const LoadOptions load_;
  const SingleReportOptions options_;
  Workload& workload_;
  // Held to move an object, since all objects draw from one random generator.
  std::mutex motion_mutex_;
  std::atomic<uint64_t> keys_made_ = 0;
  // Each object's id, or the number that its name is made from.
  std::vector<uint64_t> keys_;
  std::vector<Reporter> reporters_;
};

}  // namespace dunlin::internal
