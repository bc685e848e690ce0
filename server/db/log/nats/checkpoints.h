#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/db/log/journal.h"
#include "server/db/log/nats/stored.pb.h"
#include "server/db/log/nats/stream.h"

namespace dunlin::internal {

// The two streams of a collection.
struct CollectionStreams {
  CollectionStreams(Nats& nats, std::string_view cluster, uint64_t id)
      : log(nats, fmt::format("{}.{:016x}.log", cluster, id)),
        checkpoints(nats, fmt::format("{}.{:016x}.checkpoints", cluster, id)) {}

  JetStream log;
  JetStream checkpoints;
};

// What a checkpoint stores about its log: the position that it covers, the claim record at that
// position, and the Sequencer's state after that record.
struct LogSummary {
  uint64_t covered = 0;
  std::string claim;
  stored::Progress progress;
};

struct LoadedCheckpoint {
  LogSummary summary;
  std::shared_ptr<StateMachine> state_machine;
};

// Polled during long work. An error from it cancels the work.
using CheckWanted = std::function<absl::Status()>;

// Reads the head of the newest checkpoint.
absl::StatusOr<stored::Head> ReadHead(const CollectionStreams& streams);
absl::StatusOr<LoadedCheckpoint> LoadCheckpoint(const CollectionStreams& streams,
                                                const Catalog& catalog, const CheckWanted& wanted);

// Stores a new checkpoint, and drops the records and checkpoints that are older than the previous
// one. Keeping that one lets a replica go on if it is slightly behind, or is still loading it.
// ABORTED if another server has stored a newer checkpoint meanwhile.
absl::Status StoreCheckpoint(const CollectionStreams& streams, const LogSummary& summary,
                             const StateCheckpoint& state, const CheckWanted& wanted);

}  // namespace dunlin::internal
