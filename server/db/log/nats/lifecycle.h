// How a collection comes into a cluster and leaves it. Each step is in the listing first, so that
// whatever a server leaves undone, another can finish.
#pragma once

#include <cstdint>
#include <map>
#include <string_view>
#include <utility>

#include "server/db/log/nats/listing_store.h"
#include "server/db/log/state_machine.h"

namespace dunlin::internal {

class Lifecycle {
 public:
  Lifecycle(Nats& nats, const ClusterOptions& options, ListingStore& listings)
      : nats_(nats), options_(options), listings_(listings) {}

  absl::Status Create(const StateCheckpoint& state);
  // Returns its id, for Erase.
  absl::StatusOr<uint64_t> Doom(std::string_view name);
  // Deletes the streams of a doomed collection, and then its entry.
  absl::Status Erase(uint64_t id);

  // Finishes what others seem to have abandoned. For one thread, every so often.
  void Sweep(const stored::Listing& listing);

 private:
  absl::Status Fill(uint64_t id, const StateCheckpoint& state);
  absl::Status Abandon(uint64_t id);

  Nats& nats_;
  const ClusterOptions& options_;
  ListingStore& listings_;
  // When Sweep first saw an id in a stage.
  std::map<std::pair<uint64_t, int>, Moment> first_seen_;
};

}  // namespace dunlin::internal
