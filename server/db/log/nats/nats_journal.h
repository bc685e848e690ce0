#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "server/db/log/journal.h"
#include "server/db/log/nats/options.h"

namespace dunlin::internal {

// A journal in NATS JetStream, which other servers share. It connects when it is opened.
absl::StatusOr<std::unique_ptr<Journal>> NewNatsJournal(const ClusterOptions& options);

}  // namespace dunlin::internal
