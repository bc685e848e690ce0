#include "server/db/log/nats/nats.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "base/text.h"
#include "server/db/log/nats/nats_link.h"

namespace dunlin::internal {
namespace {

constexpr absl::Duration kLinkPoll = absl::Milliseconds(25);
constexpr absl::Duration kReconnectPause = absl::Milliseconds(200);
constexpr Duration kReconnectGrace = std::chrono::seconds(1);
constexpr Duration kExpiryInterval = std::chrono::milliseconds(50);
// Larger pieces delay all other traffic on the connection, and are no faster.
constexpr size_t kMaxPieceBytes = size_t{512} << 10;
constexpr size_t kRecordFieldBytes = 256;

}  // namespace

Nats::Nats(NatsOptions options)
    : options_(std::move(options)),
      inbox_(fmt::format("_INBOX.{:016x}.", RandomId())),
      max_piece_bytes_(kMaxPieceBytes),
      link_(absl::UnavailableError("not yet connected to NATS")) {}

Nats::~Nats() {
  Close();
  StopCallbacks();
}

absl::Status Nats::Start() {
  DUNLIN_RETURN_IF_ERROR(CheckNatsOptions(options_));
  if (absl::Status status = Connect(); !status.ok()) {
    if (!absl::IsUnavailable(status)) return status;
    spdlog::warn("{}; trying on", MessageOf(status));
  }
  ExpireRequests();
  connector_ = std::thread([this] { StayConnected(); });
  return absl::OkStatus();
}

void Nats::Close() {
  if (is_closing_.exchange(true)) return;
  closing_.Raise();
  if (connector_.joinable()) connector_.join();
  Drop(ServerIsStopping());
  const absl::MutexLock lock(&mutex_);
  lost_at_ = {};
}

absl::Status Nats::Connect() {
  // Capturing `this` is safe, because the destructor stops the loop.
  absl::StatusOr<std::shared_ptr<NatsLink>> made =
      NatsLink::Connect(options_, [this, loop = loop_](NatsMessage message) {
        loop->After({},
                    [this, message = std::move(message)]() mutable { Take(std::move(message)); });
      });
  const absl::MutexLock subscribing(&subscribe_mutex_);
  if (made.ok()) {
    NatsLink& link = **made;
    link.Subscribe(inbox_ + '*');
    const absl::ReaderMutexLock lock(&mutex_);
    for (const auto& [subject, listener] : listeners_) link.Subscribe(subject);
    max_piece_bytes_ =
        std::clamp(link.max_payload(), 2 * kRecordFieldBytes, kMaxPieceBytes + kRecordFieldBytes) -
        kRecordFieldBytes;
    spdlog::info("connected to NATS at {}", link.url());
  }
  const absl::MutexLock lock(&mutex_);
  link_ = made.ok() ? made : absl::UnavailableError(made.status().message());
  return made.status();
}

void Nats::StayConnected() {
  absl::Status last;
  for (absl::Duration pause; !closing_.Await(absl::Now() + pause);) {
    const auto current = link();
    const absl::Status status = current.ok() ? (*current)->health() : Connect();
    if (current.ok() && !status.ok()) Drop(status);
    if (!status.ok() && status != last) spdlog::warn("{}", MessageOf(status));
    last = status;
    pause = current.ok() || status.ok() ? kLinkPoll : kReconnectPause;
  }
}

void Nats::Drop(const absl::Status& why) {
  // Declared before the lock, so that the old connection is closed after the lock is released.
  absl::StatusOr<std::shared_ptr<NatsLink>> former = why;
  const absl::MutexLock lock(&mutex_);
  std::swap(link_, former);
  lost_at_ = Now();
  ++epoch_;
  for (const auto& [request, pending] : requests_) {
    After({}, [this, request = request, why] { Answer(request, why); });
  }
}

absl::StatusOr<std::shared_ptr<NatsLink>> Nats::link() const {
  const absl::ReaderMutexLock lock(&mutex_);
  return link_;
}

absl::Status Nats::CheckConnected() const {
  const absl::ReaderMutexLock lock(&mutex_);
  if (link_.ok() || Now() - lost_at_ < kReconnectGrace) return absl::OkStatus();
  if (is_closing_) return link_.status();
  return ReplicaRefusal(fmt::format("is cut off from its cluster ({})", MessageOf(link_.status())));
}

void Nats::Request(const std::string& subject, std::string_view body, Duration timeout,
                   OnReply on_reply, const NatsHeaders& headers) {
  uint64_t request = 0;
  {
    const absl::MutexLock lock(&mutex_);
    request = ++last_request_;
    requests_[request] = {std::move(on_reply), Now() + timeout};
  }
  const auto current = link();
  const absl::Status sent =
      current.ok() ? (*current)->Publish(subject, inbox_ + std::to_string(request), body, headers)
                   : current.status();
  if (!sent.ok()) After({}, [this, request, sent] { Answer(request, sent); });
}

void Nats::ExpireRequests() {
  After(kExpiryInterval, [this] { ExpireRequests(); });
  const TimePoint now = Now();
  const absl::ReaderMutexLock lock(&mutex_);
  for (const auto& [request, pending] : requests_) {
    if (pending.deadline > now) continue;
    After({}, [this, request = request] {
      Answer(request, absl::UnavailableError("NATS did not answer in time"));
    });
  }
}

void Nats::Answer(uint64_t request, absl::StatusOr<std::string> reply) {
  OnReply on_reply;
  {
    const absl::MutexLock lock(&mutex_);
    auto node = requests_.extract(request);
    if (!node) return;
    on_reply = std::move(node.mapped().on_reply);
  }
  on_reply(std::move(reply));
}

void Nats::Notify(const std::string& subject, std::string_view body,
                  std::optional<uint64_t> if_epoch) {
  if (const auto current = link(); current.ok() && (!if_epoch || *if_epoch == epoch_)) {
    (*current)->Publish(subject, "", body, {}).IgnoreError();
  }
}

void Nats::Listen(const std::string& subject, OnNotification on_notification) {
  const absl::MutexLock subscribing(&subscribe_mutex_);
  const bool is_wanted = on_notification != nullptr;
  {
    const absl::MutexLock lock(&mutex_);
    listeners_.erase(subject);
    if (is_wanted) listeners_[subject] = std::move(on_notification);
  }
  if (const auto current = link(); current.ok()) {
    is_wanted ? (*current)->Subscribe(subject) : (*current)->Unsubscribe(subject);
  }
}

void Nats::Take(NatsMessage message) {
  if (uint64_t request = 0; message.subject.starts_with(inbox_) &&
                            absl::SimpleAtoi(message.subject.substr(inbox_.size()), &request)) {
    Answer(request, std::move(message.body));
    return;
  }
  OnNotification on_notification;
  {
    const absl::ReaderMutexLock lock(&mutex_);
    const auto found = listeners_.find(message.subject);
    if (found == listeners_.end() || !message.body.ok()) return;
    on_notification = found->second;
  }
  on_notification(*message.body);
}

}  // namespace dunlin::internal
