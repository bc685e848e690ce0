#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "client/load/fence_watch.h"
#include "client/load/fences.h"
#include "client/load/spot_check.h"
#include "client/load/workload.h"
#include "dunlin/client.h"

namespace dunlin::internal {

struct LoadOptions {
  std::string server;
  ClientOptions client;
  // Exists, and is as LoadDriver::SpecFor says.
  std::string collection;
  // If unset, the objects only move.
  std::optional<LoadQuestion> question;
  size_t clients = 1;
  // As in ReadOptions.
  bool split = false;
  // Rows, and also fences, to compare with brute force in each tick.
  size_t checks = 0;

  size_t fences = 0;
  FenceShape fence_shape = FenceShape::kBox;
  // Watch streams that share the fences, and further ones that ask for all and never read.
  size_t watchers = 1;
  size_t stalled = 0;
};

// Seconds of one tick. Moving the objects and checking the answers are not in them.
struct TickTimes {
  // From the first report until the tick has closed.
  double update = 0;
  // From there until the last row and the last change have arrived.
  double query = 0;
  // Processor time of this whole process, over both.
  double client_cpu = 0;

  double total() const { return update + query; }
};

// Runs a workload through a server. Each client has a connection and a thread, reports an equal
// share of the objects, asks for the neighbors of those, and reads its share of the Watch streams.
class LoadDriver {
 public:
  // Without a name.
  static CollectionSpec SpecFor(const LoadOptions& options);

  // Inserts the workload as it stands, which outlives the driver, and opens the streams.
  static absl::StatusOr<LoadDriver> Connect(const LoadOptions& options, const Workload& workload);

  // Reports the workload as it stands. A wrong or missing row is DATA_LOSS.
  absl::StatusOr<TickTimes> RunTick();

  // Opens more streams that ask for all that is in the fences, and never read.
  absl::Status Stall(size_t streams);

  // Over all ticks so far.
  struct Counts {
    size_t rows_checked = 0;
    size_t fences_checked = 0;
    size_t neighbors = 0;
    size_t changes = 0;
  };
  Counts counts() const;

 private:
  struct Share {
    Client client;
    UpdateStream updates;
    size_t first = 0;
    size_t count = 0;
    std::vector<SampledRow> samples;
    std::vector<FenceWatch> watches;
    Counts counts;
  };

  LoadDriver(LoadOptions options, const Workload& workload)
      : options_(std::move(options)), workload_(&workload) {}

  absl::Status Insert();
  absl::Status OpenWatches();
  absl::Status CloseTick();
  absl::Status OnEachClient(absl::Status (LoadDriver::*step)(Share&) const);
  absl::Status Report(Share& share) const;
  absl::Status Read(Share& share) const;
  absl::Status Query(const LoadQuestion& question, Share& share) const;
  absl::Status Check(Share& share) const;
  void ChooseSamples();

  LoadOptions options_;
  const Workload* workload_;
  std::vector<Share> shares_;
  Fences fences_;
  std::vector<Subscription> stalled_;
  uint64_t tick_ = 0;
  // By id.
  std::vector<bool> sampled_;
};

}  // namespace dunlin::internal
