#include "server/db/log/nats/outbox.h"

#include <algorithm>
#include <utility>

#include "absl/strings/cord.h"
#include "base/text.h"
#include "proto/wire.h"
#include "server/db/log/nats/framing.h"
#include "server/db/log/nats/stored.pb.h"

namespace dunlin::internal {
namespace {

constexpr size_t kMaxUnansweredBytes = size_t{4} << 20;
// While fewer bytes than this are in flight, new pieces wait to form the next group. With more in
// flight, bandwidth matters more than the number of round trips, and they are sent at once.
constexpr size_t kMaxGroupBytes = size_t{64} << 10;
constexpr int kMaxDroppedRounds = 8;
constexpr Duration kResendPause = std::chrono::milliseconds(50);

absl::Status InDoubt(const absl::Status& why) {
  if (absl::IsNotFound(why) || why == ServerIsStopping()) return why;
  absl::Status status =
      Error(why.code(), "{}; the batch may or may not be applied", MessageOf(why));
  why.ForEachPayload([&](auto key, const absl::Cord& value) { status.SetPayload(key, value); });
  return status;
}

// The stored::Record with one piece of `record`. `message` has the fields that all pieces share.
// The piece's bytes are appended to the serialized message, so that they are copied only once.
SharedBytes FramePiece(stored::Record& message, const LogRecord& record, uint32_t index,
                       size_t piece_bytes) {
  const size_t first = index * piece_bytes;
  const size_t count = std::min<size_t>(piece_bytes, record.encoded_bytes() - first);
  message.mutable_batch()->set_index(index);
  message.mutable_batch()->mutable_piece()->set_continues(first + count < record.encoded_bytes());
  std::string bytes = message.SerializeAsString();
  bytes +=
      FieldPrefix({stored::Record::kBatchFieldNumber, stored::Record::BatchPiece::kPieceFieldNumber,
                   stored::Piece::kBodyFieldNumber},
                  count);
  AppendRange(record.encoding(), first, count, bytes);
  return std::make_shared<const std::string>(std::move(bytes));
}

}  // namespace

absl::Status Outbox::CheckOpen() const {
  const absl::MutexLock lock(&mutex_);
  return closed_;
}

Commit Outbox::Append(std::shared_ptr<const LogRecord> record, std::shared_ptr<WriteChain> chain) {
  Waiting batch{.record = std::move(record), .chain = std::move(chain)};
  Commit commit = batch.promise.get_future();
  const absl::MutexLock lock(&mutex_);
  absl::Status refusal = closed_;
  if (batch.chain != nullptr) {
    batch.chain->Update(refusal);
    refusal = batch.chain->status();
  }
  if (!refusal.ok()) {
    batch.promise.set_value(refusal);
    return commit;
  }
  stored::Record message = RecordBy(writer_);
  stored::Record::BatchPiece& piece = *message.mutable_batch();
  piece.set_serial(first_serial_ + batches_.size());
  piece.set_follows(!batches_.empty());
  const size_t step = log_.nats().max_piece_bytes();
  std::vector<Outgoing> pieces;
  batch.pieces = CountPieces(batch.record->encoded_bytes(), step);
  pieces.reserve(batch.pieces);
  for (uint32_t index = 0; index < batch.pieces; ++index) {
    pieces.push_back({FramePiece(message, *batch.record, index, step)});
  }
  if (batches_.empty()) progressed_at_ = Now();
  pieces_.insert(pieces_.end(), pieces.begin(), pieces.end());
  batches_.push_back(std::move(batch));
  SendMore();
  return commit;
}

void Outbox::SendMore() {
  if (unanswered_bytes_ > 0 && unanswered_bytes_ < kMaxGroupBytes) return;
  const size_t window = last_error_.ok() ? kMaxUnansweredBytes : 1;
  for (; !is_pausing_ && sent_ < pieces_.size() && unanswered_bytes_ < window; ++sent_) {
    const SharedBytes& record = pieces_[sent_].record;
    unanswered_bytes_ += record->size();
    log_.Append(kRecordTopic, *record,
                [weak = weak_from_this(), round = round_, number = first_number_ + sent_, record,
                 epoch = log_.nats().epoch()](const absl::StatusOr<uint64_t>& position) {
                  const auto self = weak.lock();
                  if (self == nullptr) return;
                  if (position.ok()) self->notifier_.Add({*position, record}, epoch);
                  if (!self->OnReply(round, number, record->size(), position)) {
                    self->notifier_.Flush();
                  }
                });
  }
}

bool Outbox::OnReply(uint64_t round, uint64_t number, size_t bytes,
                     const absl::StatusOr<uint64_t>& position) {
  const absl::MutexLock lock(&mutex_);
  if (round != round_) return false;
  last_error_ = position.status();
  if (position.ok()) {
    unanswered_bytes_ -= bytes;
    const bool is_more_due = unanswered_bytes_ > 0;
    progressed_at_ = Now();
    if (number >= first_number_) pieces_[number - first_number_].position = *position;
    SendMore();
    return is_more_due;
  }
  if (absl::IsResourceExhausted(last_error_)) {
    FailAll(last_error_);
  } else {
    GoBackTo(std::ranges::find(pieces_, 0, &Outgoing::position) - pieces_.begin());
    is_pausing_ = true;
    log_.nats().After(kResendPause, [weak = weak_from_this()] {
      const auto self = weak.lock();
      if (self == nullptr) return;
      const absl::MutexLock resuming(&self->mutex_);
      self->is_pausing_ = false;
      self->SendMore();
    });
  }
  return false;
}

void Outbox::SendOnce(std::string record) {
  const auto shared = std::make_shared<const std::string>(std::move(record));
  log_.Append(kRecordTopic, *shared,
              [weak = weak_from_this(), shared,
               epoch = log_.nats().epoch()](const absl::StatusOr<uint64_t>& position) {
                if (const auto self = weak.lock(); self && position.ok()) {
                  self->notifier_.Add({*position, shared}, epoch);
                  self->notifier_.Flush();
                }
              });
}

void Outbox::GoBackTo(size_t index) {
  ++round_;
  unanswered_bytes_ = 0;
  sent_ = index;
  for (; index < pieces_.size(); ++index) pieces_[index].position = 0;
}

std::optional<Outbox::OwnBatch> Outbox::TakeOwnBatch(uint64_t writer, uint64_t serial) {
  const absl::MutexLock lock(&mutex_);
  if (writer != writer_ || serial != first_serial_ || batches_.empty()) return std::nullopt;
  Waiting batch = std::move(batches_.front());
  batches_.pop_front();
  ++first_serial_;
  pieces_.erase(pieces_.begin(), pieces_.begin() + static_cast<ptrdiff_t>(batch.pieces));
  first_number_ += batch.pieces;
  sent_ -= std::min(sent_, batch.pieces);
  progressed_at_ = Now();
  dropped_rounds_ = 0;
  return OwnBatch{std::move(batch.record), std::move(batch.promise)};
}

void Outbox::CheckProgress(uint64_t position, Duration timeout) {
  const absl::MutexLock lock(&mutex_);
  if (batches_.empty()) return;
  if (Now() - progressed_at_ > timeout) {
    FailAll(ReplicaRefusal(fmt::format("could store nothing for {} ({})", FormatDuration(timeout),
                                       last_error_.ok() ? "no error" : MessageOf(last_error_))));
    return;
  }
  // Resend if all pieces of the first batch were stored and read, since the Sequencer dropped it.
  const auto was_read = [&](const Outgoing& piece) {
    return piece.position != 0 && piece.position <= position;
  };
  const auto end = pieces_.begin() + static_cast<ptrdiff_t>(batches_.front().pieces);
  if (!was_read(*(end - 1)) || !std::all_of(pieces_.begin(), end, was_read)) return;
  if (++dropped_rounds_ > kMaxDroppedRounds) {
    FailAll(ReplicaRefusal("finds its batches passed over in the log"));
    return;
  }
  GoBackTo(0);
  SendMore();
}

void Outbox::FailPending(const absl::Status& why) {
  const absl::MutexLock lock(&mutex_);
  if (!batches_.empty()) FailAll(why);
}

void Outbox::Close(const absl::Status& why) {
  const absl::MutexLock lock(&mutex_);
  closed_ = why;
  FailAll(why);
}

void Outbox::FailAll(const absl::Status& why) {
  const absl::Status status = InDoubt(why);
  for (Waiting& batch : std::exchange(batches_, {})) {
    if (batch.chain != nullptr) batch.chain->Update(status);
    batch.promise.set_value(status);
  }
  pieces_.clear();
  GoBackTo(0);
  writer_ = RandomId();
  first_serial_ = 0;
  dropped_rounds_ = 0;
}

}  // namespace dunlin::internal
