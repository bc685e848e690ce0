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

// Requests, notices and timers over one link after another. Any thread may call any method. All
// callbacks run on one thread, and never within the call that passed them.
class Nats {
 public:
  using OnReply = std::function<void(absl::StatusOr<std::string>)>;
  using OnNotice = std::function<void(const std::string&)>;

  explicit Nats(NatsOptions options);
  Nats(const Nats&) = delete;
  Nats& operator=(const Nats&) = delete;
  ~Nats();

  // Fails if NATS refuses this server. If none can be reached, it goes on trying.
  absl::Status Start();
  // All requests fail from now on.
  void Close();
  // Once nobody waits for a reply.
  void StopCallbacks() { loop_->Stop(); }

  // An error once it has been without a link for longer than changing links takes.
  absl::Status CheckConnected() const;
  // Changes whenever a link is lost.
  uint64_t epoch() const { return epoch_; }
  // The longest body that leaves room for a record's other fields.
  size_t max_piece_bytes() const { return max_piece_bytes_; }

  // `on_reply` is called exactly once. `if_last` is as for NatsLink::Publish.
  void Request(const std::string& subject, std::string_view body, Span timeout, OnReply on_reply,
               std::optional<uint64_t> if_last = std::nullopt);
  // It may be lost.
  void Notify(const std::string& subject, std::string_view body);
  // One listener for each subject. Null ends it.
  void Listen(const std::string& subject, OnNotice on_notice);
  void After(Span delay, std::function<void()> task) { loop_->After(delay, std::move(task)); }

 private:
  absl::Status Connect();
  void StayConnected();
  void Drop(const absl::Status& why);
  void Take(NatsMessage message);
  void Answer(uint64_t request, absl::StatusOr<std::string> reply);
  absl::StatusOr<std::shared_ptr<NatsLink>> link() const;

  const NatsOptions options_;
  const std::string inbox_;
  const std::shared_ptr<EventLoop> loop_ = std::make_shared<EventLoop>();
  std::atomic<uint64_t> epoch_ = 0;
  std::atomic<size_t> max_piece_bytes_;

  // Keeps a link's subscriptions in step with the listeners. It is taken first.
  absl::Mutex subscribe_mutex_;
  mutable absl::Mutex mutex_;
  absl::StatusOr<std::shared_ptr<NatsLink>> link_ ABSL_GUARDED_BY(mutex_);
  Moment lost_at_ ABSL_GUARDED_BY(mutex_);
  uint64_t last_request_ ABSL_GUARDED_BY(mutex_) = 0;
  absl::flat_hash_map<uint64_t, OnReply> requests_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, OnNotice> listeners_ ABSL_GUARDED_BY(mutex_);

  std::atomic<bool> is_closing_ = false;
  Signal closing_{nullptr};
  std::thread connector_;
};

}  // namespace dunlin::internal
