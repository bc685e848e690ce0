#include "server/db/log/nats/follower.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "base/text.h"
#include "server/db/log/errors.h"
#include "server/db/log/nats/framing.h"

namespace dunlin::internal {
namespace {

constexpr Span kIdleWait = std::chrono::milliseconds(250);
constexpr Span kVerifyPause = std::chrono::milliseconds(50);
// A new leader may take a moment to store what its predecessor acknowledged.
constexpr Span kShortLogPatience = std::chrono::seconds(3);
constexpr Span kCaughtUp = std::chrono::seconds(2);
constexpr Span kReclaim = std::chrono::seconds(2);
// What a record costs to store and replay, however short it is.
constexpr uint64_t kMessageOverhead = 256;
constexpr uint64_t kMaxPadsAtOnce = 1024;

class NatsLog : public Log {
 public:
  NatsLog(std::shared_ptr<Outbox> outbox, std::function<absl::Status()> check)
      : outbox_(std::move(outbox)), check_(std::move(check)) {}

  bool schedules_ticks() const override { return true; }
  absl::Status CheckWritable() const override {
    DUNLIN_RETURN_IF_ERROR(outbox_->CheckOpen());
    return check_();
  }
  Commit Append(std::shared_ptr<const LogRecord> record,
                std::shared_ptr<WriteChain> chain) override {
    return outbox_->Append(std::move(record), std::move(chain));
  }

 private:
  const std::shared_ptr<Outbox> outbox_;
  const std::function<absl::Status()> check_;
};

}  // namespace

absl::Status CheckLag(const ClusterParts& parts, std::string_view collection, Moment current_at) {
  DUNLIN_RETURN_IF_ERROR(parts.nats.CheckConnected());
  const Span lag = Now() - current_at;
  if (lag <= parts.options.max_lag) return absl::OkStatus();
  return ReplicaRefusal(fmt::format("is up to {} behind on {}, and --max-lag is {}",
                                    FormatDuration(std::chrono::ceil<std::chrono::seconds>(lag)),
                                    Quoted(collection), FormatDuration(parts.options.max_lag)));
}

Follower::Follower(ClusterParts& parts, CollectionStreams streams, LoadedCheckpoint checkpoint,
                   Moment current_at)
    : parts_(parts),
      streams_(std::move(streams)),
      machine_(std::move(checkpoint.machine)),
      name_(machine_->spec().name),
      reader_(std::make_shared<StreamReader>(streams_.log, checkpoint.summary.covered)),
      meter_(std::make_shared<LagMeter>(streams_.log, reader_, current_at)),
      outbox_(std::make_shared<Outbox>(streams_.log, reader_)),
      sequencer_(checkpoint.summary.progress),
      applier_(machine_, [this] { parts_.listener->OnChanged(name_); }) {
  if (const auto interval = machine_->spec().tick_interval) scheduler_.emplace(*interval, Now());
  parts_.nats.Listen(streams_.log.news_subject(), [reader = reader_](const std::string& notice) {
    if (uint64_t last = 0; absl::SimpleAtoi(notice, &last)) reader->Expect(last);
  });
  meter_->NoteApplied(reader_->position());
  meter_->Start();
}

Follower::~Follower() { parts_.nats.Listen(streams_.log.news_subject(), nullptr); }

void Follower::End(const absl::Status& why) {
  outbox_->Close(why);
  if (is_listed_.exchange(false)) parts_.listener->OnClosed(name_);
}

absl::Status Follower::Run(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { reader_->Interrupt(); });
  while (!stop.stop_requested()) {
    if (const absl::Status lag = CheckLag(parts_, name_, current_at()); !lag.ok()) {
      outbox_->GiveUp(lag);
    }
    outbox_->Review(reader_->position(), parts_.options.max_lag);
    applier_.DropOldTicks();
    const uint64_t doubts = meter_->doubts();
    if (doubts == verified_doubts_) {
      DUNLIN_RETURN_IF_ERROR(Step());
      continue;
    }
    DUNLIN_RETURN_IF_ERROR(applier_.Flush());
    const absl::Status verified = Verify();
    if (verified.ok()) {
      verified_doubts_ = doubts;
    } else if (absl::IsUnavailable(verified) || absl::IsFailedPrecondition(verified)) {
      std::this_thread::sleep_for(kVerifyPause);
    } else {
      return verified;
    }
  }
  return absl::OkStatus();
}

absl::Status Follower::Step() {
  const Span lag = Now() - current_at();
  // Before it has been measured, a replica counts as current when it was found.
  if (!is_listed_ && current_at() >= started_at_ &&
      lag <= std::min(kCaughtUp, parts_.options.max_lag)) {
    DUNLIN_RETURN_IF_ERROR(applier_.Flush());
    const auto check = [&parts = parts_, name = name_, meter = meter_] {
      return CheckLag(parts, name, meter->current_at());
    };
    parts_.listener->OnOpened(machine_, std::make_unique<NatsLog>(outbox_, check));
    is_listed_ = true;
    spdlog::info("collection {} is caught up, at tick {}", name_,
                 machine_->collection()->Newest()->tick);
  }
  const bool is_behind = !is_listed_ || lag > parts_.options.max_lag;
  Moment deadline = Now() + kIdleWait;
  if (!is_behind) {
    Bid();
    if (scheduler_) deadline = std::min(deadline, scheduler_->bid_at());
  }
  const SharedBytes record = reader_->Next(deadline);
  if (record != nullptr) DUNLIN_RETURN_IF_ERROR(Take(record));
  if (!is_behind || record == nullptr || backlog() == 0) DUNLIN_RETURN_IF_ERROR(applier_.Flush());
  meter_->NoteApplied(reader_->position());
  return absl::OkStatus();
}

absl::Status Follower::Take(const SharedBytes& record) {
  // It may have come over a new link, from a log that is no longer the same.
  if (meter_->doubts() != verified_doubts_) {
    reader_->PutBack();
    return absl::OkStatus();
  }
  DUNLIN_ASSIGN_OR_RETURN(const Sequencer::Step step, sequencer_.Take(*record));
  last_record_ = record;
  bytes_since_claim_ += record->size() + kMessageOverhead;
  const uint64_t position = reader_->position();
  using enum Sequencer::Step::Kind;
  if (step.kind == kClaim) {
    bytes_since_claim_ = 0;
    claim_at_ = {};
    return step.writer == id_ ? StartCheckpoint(*record) : absl::OkStatus();
  }
  if (step.kind == kNothing) return absl::OkStatus();
  ++parts_.records;
  parts_.record_bytes += step.body.size();
  if (step.kind == kBeat) {
    if (scheduler_) scheduler_->OnBeat(step.writer == id_, Now());
    DUNLIN_ASSIGN_OR_RETURN(has_ended_tick_, applier_.Add(LogRecord::OfTick(), 0, position));
  } else if (std::optional<Outbox::OwnBatch> own = outbox_->Settle(step.writer, step.serial)) {
    DUNLIN_ASSIGN_OR_RETURN(has_ended_tick_, applier_.Add(std::move(own->record), step.body.size(),
                                                          position, std::move(own->promise)));
  } else {
    DUNLIN_ASSIGN_OR_RETURN(has_ended_tick_, applier_.DecodeAndAdd(step.body, position));
  }
  return absl::OkStatus();
}

// NATS acknowledges what is not yet on disk, so after a power loss a log may be shorter than what
// was read of it, and then grow again with other records. The log is the truth.
absl::Status Follower::Verify() {
  const Moment asked_at = Now();
  const uint64_t position = reader_->position();
  DUNLIN_ASSIGN_OR_RETURN(const JetStream::Extent extent, streams_.log.Measure());
  DUNLIN_ASSIGN_OR_RETURN(const stored::Head head, ReadHead(streams_));
  if (extent.first > position + 1) {
    if (head.covered() > position) {
      return absl::AbortedError("its log was trimmed past this replica");
    }
    return Error(absl::StatusCode::kDataLoss, "its checkpoint ends at {} and its log starts at {}",
                 head.covered(), extent.first);
  }
  if (last_record_ != nullptr) DUNLIN_RETURN_IF_ERROR(CheckLogHolds(position, *last_record_));
  if (head.covered() > position) {
    DUNLIN_RETURN_IF_ERROR(CheckLogHolds(head.covered(), head.claim()));
  }
  if (extent.last < position) return PadLog(position - extent.last);
  short_since_.reset();
  reader_->Forget();
  meter_->NoteEnd(asked_at, extent.last);
  return absl::OkStatus();
}

absl::Status Follower::CheckLogHolds(uint64_t position, const std::string& record) {
  const absl::StatusOr<JetStream::Message> found = streams_.log.Get(position);
  if (found.ok() && found->body == record) return absl::OkStatus();
  if (!found.ok() && !absl::IsNotFound(found.status())) return found.status();
  if (!short_since_) short_since_ = Now();
  const bool is_sure = found.ok() || Now() - *short_since_ > kShortLogPatience;
  return Error(is_sure ? absl::StatusCode::kAborted : absl::StatusCode::kUnavailable,
               "NATS no longer has the record that was at {} in its log", position);
}

// The checkpoint has outlived the end of the log. What is written next must come after it.
absl::Status Follower::PadLog(uint64_t missing) {
  const std::string pad = RecordBy(id_).SerializeAsString();
  std::future<absl::StatusOr<uint64_t>> last;
  for (uint64_t i = 0; i < std::min(missing, kMaxPadsAtOnce); ++i) {
    last = streams_.log.Append(kRecordTopic, pad);
  }
  last.wait();
  return absl::UnavailableError("its log is shorter than its checkpoint");
}

void Follower::Bid() {
  const Moment now = Now();
  if (scheduler_ && now >= scheduler_->bid_at()) {
    stored::Record record = RecordBy(id_);
    record.set_beat(sequencer_.beats());
    outbox_->SendOnce(record.SerializeAsString());
    scheduler_->OnBid(now);
  }
  const uint64_t allowance = parts_.options.checkpoint_after;
  if (bytes_since_claim_ <= allowance || is_storing_ || now < claim_at_) return;
  // Within a tick a checkpoint holds the objects twice, so the tick's end is worth waiting for.
  const uint64_t limit = machine_->footprint().bytes + allowance;
  if (bytes_since_claim_ <= (has_ended_tick_ ? limit : 2 * limit)) return;
  stored::Record record = RecordBy(id_);
  record.set_claim(sequencer_.claims());
  outbox_->SendOnce(record.SerializeAsString());
  claim_at_ = now + kReclaim;
}

absl::Status Follower::StartCheckpoint(const std::string& claim) {
  DUNLIN_RETURN_IF_ERROR(applier_.Flush());
  DUNLIN_ASSIGN_OR_RETURN(StateCheckpoint state, machine_->TakeCheckpoint());
  LogSummary summary{reader_->position(), claim, sequencer_.progress()};
  is_storing_ = true;
  storer_ = std::jthread([this, state = std::move(state), summary = std::move(summary),
                          doubts = verified_doubts_](const std::stop_token& stop) mutable {
    const auto wanted = [&] {
      const bool is_wanted = !stop.stop_requested() && meter_->doubts() == doubts;
      return is_wanted ? absl::OkStatus() : absl::CancelledError("it was interrupted");
    };
    const absl::Status status =
        RunCatching([&] { return StoreCheckpoint(streams_, summary, state, wanted); });
    if (status.ok()) ++parts_.checkpoints;
    const bool is_routine = status.ok() || absl::IsAborted(status) || absl::IsCancelled(status);
    spdlog::log(is_routine ? spdlog::level::debug : spdlog::level::warn,
                "collection {}: a checkpoint at {} ends: {}", name_, summary.covered,
                status.ToString());
    state = {};
    is_storing_ = false;
  });
  return absl::OkStatus();
}

}  // namespace dunlin::internal
