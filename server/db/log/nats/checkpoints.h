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

// A log up to and with the claim at some position.
struct LogSummary {
  uint64_t covered = 0;
  std::string claim;
  stored::Progress progress;
};

struct LoadedCheckpoint {
  LogSummary summary;
  std::shared_ptr<StateMachine> machine;
};

// An error from it ends the work. It is called every so often.
using CheckWanted = std::function<absl::Status()>;

absl::StatusOr<stored::Head> ReadHead(const CollectionStreams& streams);
absl::StatusOr<LoadedCheckpoint> LoadCheckpoint(const CollectionStreams& streams,
                                                const Catalog& catalog, const CheckWanted& wanted);

// Makes this the newest checkpoint, and drops all that comes before the one that it replaces. So a
// replica that is a little behind, or is loading that one, can go on. ABORTED if another server's
// has got ahead of it.
absl::Status StoreCheckpoint(const CollectionStreams& streams, const LogSummary& summary,
                             const StateCheckpoint& state, const CheckWanted& wanted);

}  // namespace dunlin::internal
