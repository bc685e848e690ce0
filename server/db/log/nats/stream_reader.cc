#include "server/db/log/nats/stream_reader.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

// This many messages of the largest size fill a quarter of what NATS buffers for a connection.
constexpr uint64_t kMessagesAhead = 32;
// Beyond this, a supplied message is dropped, and fetched when its turn comes.
constexpr size_t kMaxArrivedBytes = size_t{16} << 20;
// The first retry is quick, since a copy of the stream learns that a message is committed just
// after the writer does. Each further retry doubles the pause.
constexpr Duration kFirstFetchPause = std::chrono::microseconds(250);
constexpr int kMaxFetchDoublings = 9;

}  // namespace

void StreamReader::Expect(uint64_t last) {
  const absl::MutexLock lock(&mutex_);
  last_ = std::max(last_, last);
  AskAhead();
}

void StreamReader::Supply(std::span<const Message> messages) {
  const absl::MutexLock lock(&mutex_);
  for (const auto& [position, body] : messages) {
    if (Wants(position, round_) && arrived_bytes_ < kMaxArrivedBytes) Keep(position, body);
    last_ = std::max(last_, position);
  }
  AskAhead();
}

SharedBytes StreamReader::Next(TimePoint deadline) {
  const auto can_return = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return is_interrupted_ || arrived_.contains(taken_ + 1);
  };
  const absl::MutexLock lock(&mutex_);
  mutex_.AwaitWithTimeout(absl::Condition(&can_return), absl::FromChrono(deadline - Now()));
  is_interrupted_ = false;
  const auto node = arrived_.extract(taken_ + 1);
  if (!node) return nullptr;
  arrived_bytes_ -= node.mapped()->size();
  asked_ = std::max(asked_, ++taken_);
  AskAhead();
  return node.mapped();
}

void StreamReader::PutBack() {
  const absl::MutexLock lock(&mutex_);
  --taken_;
}

void StreamReader::Interrupt() {
  const absl::MutexLock lock(&mutex_);
  is_interrupted_ = true;
}

void StreamReader::Forget() {
  const absl::MutexLock lock(&mutex_);
  arrived_.clear();
  arrived_bytes_ = 0;
  asked_ = last_ = taken_;
  ++round_;
}

uint64_t StreamReader::position() const {
  const absl::MutexLock lock(&mutex_);
  return taken_;
}

uint64_t StreamReader::backlog() const {
  const absl::MutexLock lock(&mutex_);
  return last_ - taken_;
}

bool StreamReader::Wants(uint64_t position, uint64_t round) const {
  return round == round_ && position > taken_ && !arrived_.contains(position);
}

void StreamReader::Keep(uint64_t position, SharedBytes body) {
  arrived_bytes_ += arrived_.emplace(position, std::move(body)).first->second->size();
}

void StreamReader::AskAhead() {
  // Requests that go out in bursts wake NATS and this server's threads less often.
  if (asked_ > taken_ + kMessagesAhead / 2) return;
  while (asked_ < std::min(last_, taken_ + kMessagesAhead)) {
    if (Wants(++asked_, round_)) Ask(asked_, 0);
  }
}

void StreamReader::Ask(uint64_t position, int failures) {
  const auto again = [weak = weak_from_this(), position, round = round_, failures] {
    const auto self = weak.lock();
    if (self == nullptr) return;
    const absl::MutexLock lock(&self->mutex_);
    if (self->Wants(position, round)) {
      self->Ask(position, std::min(failures + 1, kMaxFetchDoublings));
    }
  };
  stream_.Fetch(position, [weak = weak_from_this(), position, round = round_, failures,
                           again](absl::StatusOr<std::string> body) {
    const auto self = weak.lock();
    if (self == nullptr) return;
    const absl::MutexLock lock(&self->mutex_);
    if (!self->Wants(position, round)) return;
    if (body.ok()) {
      self->Keep(position, std::make_shared<const std::string>(*std::move(body)));
    } else {
      self->stream_.nats().After(kFirstFetchPause * (1 << failures), again);
    }
  });
}

}  // namespace dunlin::internal
