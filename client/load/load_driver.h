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

// The number field that holds an object's group, if queries are filtered.
inline constexpr char kGroupField[] = "group";

struct LoadOptions {
  bool is_filtered() const { return query && query->groups < kGroups; }
  // The conditions of each query.
  std::vector<Condition> where() const;

  std::string server;
  ClientOptions client;
  // Must exist, with the spec that LoadDriver::SpecFor returns.
  std::string collection;
  // The query that each object makes in each tick. If unset, the objects only move.
  std::optional<LoadQuery> query;
  size_t clients = 1;
  // As in ReadOptions.
  bool split = false;
  // Rows, and also fences, to compare with brute force in each tick.
  size_t checks = 0;

  size_t fences = 0;
  FenceShape fence_shape = FenceShape::kBox;
  // The number of Watch streams that divide the fences among them.
  size_t watchers = 1;
  // The number of further streams that watch every fence and are never read.
  size_t stalled = 0;
};

// The timings of one tick, in seconds. They exclude moving the objects and checking the answers.
struct TickTimes {
  // From the first report until the tick has closed.
  double update = 0;
  // From the tick's close until the last row and the last change have arrived.
  double query = 0;
  // CPU time of this whole process, over both phases.
  double client_cpu = 0;

  double total() const { return update + query; }
};

// Runs a workload through a server. Each client has a connection and a thread, reports an equal
// share of the objects, asks for the neighbors of those, and reads its share of the Watch streams.
class LoadDriver {
 public:
  // The spec that the options need. The caller fills in its name.
  static CollectionSpec SpecFor(const LoadOptions& options);

  // Inserts the workload's objects and opens the streams. `workload` must outlive the driver.
  static absl::StatusOr<LoadDriver> Connect(const LoadOptions& options, const Workload& workload);

  // Sends the workload's current positions, closes the tick, and reads and checks the answers. A
  // wrong or missing row is DATA_LOSS.
  absl::StatusOr<TickTimes> RunTick();

  // Opens more streams that watch the full contents of every fence, and are never read.
  absl::Status Stall(size_t streams);

  // Totals over all ticks so far.
  struct Counts {
    size_t rows_checked = 0;
    size_t fences_checked = 0;
    size_t neighbors = 0;
    size_t changes = 0;
  };
  Counts counts() const;

 private:
  // One client, which handles objects [first, first + count) of the workload.
  struct ClientState {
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
  absl::Status OnEachClient(absl::Status (LoadDriver::*step)(ClientState&) const);
  absl::Status SendPositions(ClientState& state) const;
  absl::Status Read(ClientState& state) const;
  absl::Status Query(const LoadQuery& query, ClientState& state) const;
  absl::Status Check(ClientState& state) const;
  void ChooseSamples();

  LoadOptions options_;
  const Workload* workload_;
  std::vector<ClientState> clients_;
  Fences fences_;
  std::vector<Subscription> stalled_;
  uint64_t tick_ = 0;
  // For each id, whether its row is checked in this tick.
  std::vector<bool> sampled_;
};

}  // namespace dunlin::internal
