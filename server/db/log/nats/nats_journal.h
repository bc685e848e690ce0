#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "server/db/log/journal.h"
#include "server/db/log/nats/options.h"

namespace dunlin::internal {

// If `options` name authorities, keeps OpenSSL from trusting the system's in this process. libnats
// always loads those, and can only add to them. It changes the environment, so call it before any
// thread starts.
void ReplaceSystemAuthorities(const NatsOptions& options);

// A journal in NATS JetStream, which other servers share. It connects when it is opened.
absl::StatusOr<std::unique_ptr<Journal>> NewNatsJournal(const ClusterOptions& options);

}  // namespace dunlin::internal
