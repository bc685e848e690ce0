#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "base/signal.h"
#include "server/db/log/nats/common.h"
#include "server/db/log/nats/event_loop.h"
#include "server/db/log/nats/options.h"

namespace dunlin::internal {

class NatsLink;
struct NatsMessage;

// A NATS client that reconnects by itself, with requests, notifications and timers. Any thread may
// call any method. All callbacks run on one thread, and never within the call that passed them.
class Nats {
 public:
  using OnReply = std::function<void(absl::StatusOr<std::string>)>;
  using OnNotification = std::function<void(const std::string&)>;

  explicit Nats(NatsOptions options);
  Nats(const Nats&) = delete;
  Nats& operator=(const Nats&) = delete;
  ~Nats();

  // Fails if NATS refuses this server. If NATS is only unreachable, succeeds and keeps trying.
  absl::Status Start();
  // All requests fail from now on.
  void Close();
  // Stops the callback thread. Call it only once nobody waits for a reply.
  void StopCallbacks() { loop_->Stop(); }

  // An error once the connection has been down for longer than a normal reconnect takes.
  absl::Status CheckConnected() const;
  // Changes whenever a connection is lost.
  uint64_t epoch() const { return epoch_; }
  // The largest piece that fits in one NATS message along with a record's other fields.
  size_t max_piece_bytes() const { return max_piece_bytes_; }

  // `on_reply` is called exactly once.
  void Request(const std::string& subject, std::string_view body, Duration timeout,
               OnReply on_reply, const NatsHeaders& headers = {});
  // Publishes a message with no acknowledgement, so it may be lost. With `if_epoch`, it is dropped
  // unless that is still the epoch.
  void Notify(const std::string& subject, std::string_view body,
              std::optional<uint64_t> if_epoch = std::nullopt);
  // Sets the only listener for `subject`. Null removes it.
  void Listen(const std::string& subject, OnNotification on_notification);
  void After(Duration delay, std::function<void()> task) { loop_->After(delay, std::move(task)); }

 private:
  struct PendingRequest {
    OnReply on_reply;
    TimePoint deadline;
  };

  absl::Status Connect();
  void StayConnected();
  void Drop(const absl::Status& why);
  void Take(NatsMessage message);
  void Answer(uint64_t request, absl::StatusOr<std::string> reply);
  // Fails the requests that are past their deadline, and schedules its own next call.
  void ExpireRequests();
  absl::StatusOr<std::shared_ptr<NatsLink>> link() const;

  const NatsOptions options_;
  const std::string inbox_;
  const std::shared_ptr<EventLoop> loop_ = std::make_shared<EventLoop>();
  std::atomic<uint64_t> epoch_ = 0;
  std::atomic<size_t> max_piece_bytes_;

  // Keeps the connection's subscriptions consistent with `listeners_`. Acquired before `mutex_`.
  absl::Mutex subscribe_mutex_;
  mutable absl::Mutex mutex_;
  absl::StatusOr<std::shared_ptr<NatsLink>> link_ ABSL_GUARDED_BY(mutex_);
  TimePoint lost_at_ ABSL_GUARDED_BY(mutex_);
  uint64_t last_request_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::flat_hash_map<uint64_t, PendingRequest> requests_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, OnNotification> listeners_ ABSL_GUARDED_BY(mutex_);

  std::atomic<bool> is_closing_ = false;
  Signal closing_{nullptr};
  std::thread connector_;
};

}  // namespace dunlin::internal
