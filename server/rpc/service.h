#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "dunlin/engine.h"
#include "dunlin/v1/dunlin.pb.h"
#include "server/db/database.h"
#include "server/grpc/router.h"
#include "server/rpc/call.h"
#include "server/rpc/metrics.h"

namespace dunlin::internal {

// The RPCs of dunlin.proto, read from an engine and written through its registry. Watch is in
// watch_service.h.
class Service {
 public:
  Service(const Engine& engine, Registry& registry, Metrics& metrics, Router& router);

  // Ends waits for a tick, and update streams at their next batch, with UNAVAILABLE.
  void BeginStop() { stopping_ = true; }

 private:
  struct WantedTick {
    template <typename Request>
    static WantedTick Of(const Request& request) {
      return {.collection = request.collection(),
              .least = request.min_tick(),
              .exactly = request.has_at_tick() ? std::optional(request.at_tick()) : std::nullopt};
    }

    std::string collection;
    uint64_t least = 0;
    std::optional<uint64_t> exactly;
  };

  absl::Status CreateCollection(Call& call);
  absl::Status GetCollection(Call& call);
  absl::Status ListCollections(Call& call);
  absl::Status DeleteCollection(Call& call);
  absl::Status ExportCollection(Call& call);
  absl::Status ImportCollection(Call& call);
  absl::Status Update(Call& call);
  absl::Status StreamUpdates(Call& call);
  absl::Status GetObjects(Call& call);
  absl::Status Nearest(Call& call);
  absl::Status Within(Call& call);

  template <typename Request, typename Query>
  absl::Status Answer(Call& call, absl::StatusOr<MatchStream> (Snapshot::*ask)(const Query&) const);
  // Before each read of a collection.
  absl::Status Reach(const Call& call, const std::string& collection) const;
  // If the tick does not come within moments, `rehearse` tries the request on the newest one, so
  // that a bad request is refused and does not wait.
  absl::StatusOr<Snapshot> AwaitTick(
      const Call& call, const WantedTick& wanted,
      absl::FunctionRef<absl::Status(const Snapshot&)> rehearse) const;
  // Holds the tick of the other collection that the centers are objects of, if they ask for one.
  absl::StatusOr<std::optional<Snapshot>> AwaitOther(const Call& call, const std::string& searched,
                                                     const AllObjects* all) const;
  absl::Status CheckRunning() const;

  const Engine& engine_;
  Registry& registry_;
  Metrics& metrics_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace dunlin::internal
