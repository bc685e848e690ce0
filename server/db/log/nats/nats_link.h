#pragma once

#include <nats/nats.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/options.h"

namespace dunlin::internal {

struct NatsMessage {
  std::string subject;
  // NOT_FOUND for a message that a stream lacks, and UNAVAILABLE if nobody listened.
  absl::StatusOr<std::string> body;
};

// One connection, through libnats. It never reconnects, and so never sends anything late.
class NatsLink {
 public:
  // Runs on a thread of libnats, maybe after the link has gone.
  using Deliver = std::function<void(NatsMessage)>;

  // To any one of the URLs. UNAVAILABLE unless the options or the credentials are at fault.
  static absl::StatusOr<std::shared_ptr<NatsLink>> Connect(const NatsOptions& options,
                                                           Deliver deliver);
  NatsLink(natsConnection* connection, Deliver deliver)
      : connection_(connection), deliver_(std::move(deliver)) {}
  NatsLink(const NatsLink&) = delete;
  NatsLink& operator=(const NatsLink&) = delete;
  ~NatsLink();

  // An error once it has closed.
  absl::Status health() const;
  // Without credentials.
  std::string url() const;
  size_t max_payload() const { return natsConnection_GetMaxPayload(connection_); }

  // Waits only for the socket. `reply` may be empty. With `if_last`, a stream stores it only if
  // that is the position of its subject's last message.
  absl::Status Publish(const std::string& subject, const std::string& reply, std::string_view body,
                       std::optional<uint64_t> if_last);
  // These close the link if they fail.
  void Subscribe(const std::string& subject);
  void Unsubscribe(const std::string& subject);

 private:
  natsConnection* const connection_;
  const Deliver deliver_;
  absl::Mutex mutex_;
  absl::flat_hash_map<std::string, natsSubscription*> subscriptions_ ABSL_GUARDED_BY(mutex_);
};

// An error if the options cannot work. It never shows a password.
absl::Status CheckNatsOptions(const NatsOptions& options);

}  // namespace dunlin::internal
