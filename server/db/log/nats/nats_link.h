#pragma once

#include <nats/nats.h>

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/common.h"
#include "server/db/log/nats/options.h"

namespace dunlin::internal {

struct NatsMessage {
  std::string subject;
  // NOT_FOUND if a stream lacks the requested message, and UNAVAILABLE if a request had no
  // responder.
  absl::StatusOr<std::string> body;
};

// One connection to NATS, through libnats. It never reconnects, so it never sends a stale message
// that was buffered during an outage.
class NatsLink {
 public:
  // Receives each message on a libnats thread, possibly after the link has been destroyed.
  using Deliver = std::function<void(NatsMessage)>;

  // Connects to any one of the URLs. A failure is UNAVAILABLE, unless the options or the
  // credentials are at fault.
  static absl::StatusOr<std::shared_ptr<NatsLink>> Connect(const NatsOptions& options,
                                                           Deliver deliver);
  NatsLink(natsConnection* connection, Deliver deliver)
      : connection_(connection), deliver_(std::move(deliver)) {}
  NatsLink(const NatsLink&) = delete;
  NatsLink& operator=(const NatsLink&) = delete;
  ~NatsLink();

  // An error once the connection has closed.
  absl::Status health() const;
  // The connected server's URL, with any credentials removed.
  std::string url() const;
  size_t max_payload() const { return natsConnection_GetMaxPayload(connection_); }

  // Blocks only to write to the socket. `reply` is the subject for the answer, or empty.
  absl::Status Publish(const std::string& subject, const std::string& reply, std::string_view body,
                       const NatsHeaders& headers);
  // These close the link if they fail.
  void Subscribe(const std::string& subject);
  void Unsubscribe(const std::string& subject);

 private:
  natsConnection* const connection_;
  const Deliver deliver_;
  absl::Mutex mutex_;
  absl::flat_hash_map<std::string, natsSubscription*> subscriptions_ ABSL_GUARDED_BY(mutex_);
};

// An error if the options are invalid. Its text never includes a password.
absl::Status CheckNatsOptions(const NatsOptions& options);

}  // namespace dunlin::internal
