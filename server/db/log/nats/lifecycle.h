// Creates and deletes a cluster's collections. Each step is recorded in the listing before it is
// done, so that if a server dies halfway, another can finish or undo its work.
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
  // Marks the live collection of this name as deleted. Returns its id, for Erase.
  absl::StatusOr<uint64_t> MarkDeleted(std::string_view name);
  // Deletes the streams of a collection that is marked as deleted, and then its listing entry.
  absl::Status Erase(uint64_t id);

  // Cleans up the creations and deletions that seem to have been abandoned. Call it periodically,
  // from one thread.
  void Sweep(const stored::Listing& listing);

 private:
  absl::Status Fill(uint64_t id, const StateCheckpoint& state);
  absl::Status Abandon(uint64_t id);

  Nats& nats_;
  const ClusterOptions& options_;
  ListingStore& listings_;
  // When Sweep first saw each (collection id, stage).
  std::map<std::pair<uint64_t, int>, TimePoint> first_seen_;
};

}  // namespace dunlin::internal
