#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "client/load/spot_check.h"
#include "client/load/workload.h"
#include "dunlin/client.h"

namespace dunlin::internal {

struct LoadOptions {
  std::string server;
  // Exists, and is 2-D Euclidean with number ids and no clock.
  std::string collection;
  uint32_t k = 0;
  size_t clients = 1;
  // Rows to compare with brute force in each tick.
  size_t checks = 0;
};

// Seconds of one tick. Moving the objects and checking the answers are not in them.
struct TickTimes {
  // From the first report until the tick has closed.
  double update = 0;
  // From there until the last row has arrived.
  double query = 0;
  // Processor time of this whole process, over both.
  double client_cpu = 0;

  double total() const { return update + query; }
};

// Runs a workload through a server. Each client has a connection and a thread, reports an equal
// share of the objects, and then asks for the neighbors of those.
class LoadDriver {
 public:
  // `workload` outlives the driver.
  static absl::StatusOr<LoadDriver> Connect(const LoadOptions& options, const Workload& workload);

  // Reports the workload as it stands. A wrong or missing row is DATA_LOSS.
  absl::StatusOr<TickTimes> RunTick();

  size_t rows_checked() const { return rows_checked_; }

 private:
  struct Share {
    Client client;
    UpdateStream updates;
    size_t first = 0;
    size_t count = 0;
    std::vector<SampledRow> samples;
  };

  LoadDriver(LoadOptions options, const Workload& workload)
      : options_(std::move(options)), workload_(&workload) {}

  absl::Status OnEachClient(absl::Status (LoadDriver::*step)(Share&) const);
  absl::Status Report(Share& share) const;
  absl::Status Query(Share& share) const;
  absl::Status Check(Share& share) const;
  void ChooseSamples();

  LoadOptions options_;
  const Workload* workload_;
  std::vector<Share> shares_;
  uint64_t tick_ = 0;
  // By id.
  std::vector<bool> sampled_;
  size_t rows_checked_ = 0;
};

}  // namespace dunlin::internal
