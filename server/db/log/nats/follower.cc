#include "server/db/log/nats/follower.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <utility>

#include "base/text.h"
#include "server/db/log/errors.h"
#include "server/db/log/nats/framing.h"
#include "server/db/log/nats/notifications.h"

namespace dunlin::internal {
namespace {

// The LagMeter ends the wait sooner, as it polls.
constexpr Duration kIdleWait = std::chrono::minutes(1);
constexpr Duration kVerifyPause = std::chrono::milliseconds(50);
// A new leader may take a moment to store what its predecessor acknowledged.
constexpr Duration kShortLogTimeout = std::chrono::seconds(3);
constexpr Duration kCaughtUp = std::chrono::seconds(2);
constexpr Duration kClaimRetryAfter = std::chrono::seconds(2);
// What a record costs to store and replay beyond its length, in bytes.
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

absl::Status CheckLag(const ClusterContext& context, std::string_view collection,
                      TimePoint current_at) {
  DUNLIN_RETURN_IF_ERROR(context.nats.CheckConnected());
  const Duration lag = Now() - current_at;
  if (lag <= context.options.max_lag) return absl::OkStatus();
  return ReplicaRefusal(fmt::format("is up to {} behind on {}, and --max-lag is {}",
                                    FormatDuration(std::chrono::ceil<std::chrono::seconds>(lag)),
                                    Quoted(collection), FormatDuration(context.options.max_lag)));
}

Follower::Follower(ClusterContext& context, CollectionStreams streams, LoadedCheckpoint checkpoint,
                   TimePoint current_at)
    : context_(context),
      streams_(std::move(streams)),
      state_machine_(std::move(checkpoint.state_machine)),
      name_(state_machine_->spec().name),
      reader_(std::make_shared<StreamReader>(streams_.log, checkpoint.summary.covered)),
      meter_(std::make_shared<LagMeter>(streams_.log, reader_, current_at)),
      outbox_(std::make_shared<Outbox>(streams_.log, reader_)),
      sequencer_(checkpoint.summary.progress),
      applier_(state_machine_, [this] { context_.listener->OnChanged(name_); }) {
  if (const auto interval = state_machine_->spec().tick_interval) {
    scheduler_.emplace(*interval, Now());
  }
  context_.nats.Listen(streams_.log.notification_subject(),
                       [reader = reader_](const std::string& notification) {
                         TakeNotification(notification, *reader);
                       });
  meter_->NoteApplied(reader_->position());
  context_.lag_poller.Add(meter_);
}

Follower::~Follower() { context_.nats.Listen(streams_.log.notification_subject(), nullptr); }

void Follower::End(const absl::Status& why) {
  outbox_->Close(why);
  if (is_open_.exchange(false)) context_.listener->OnClosed(name_);
}

absl::Status Follower::Run(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { reader_->Interrupt(); });
  while (!stop.stop_requested()) {
    if (const absl::Status lag = CheckLag(context_, name_, current_at()); !lag.ok()) {
      outbox_->FailPending(lag);
    }
    outbox_->CheckProgress(reader_->position(), context_.options.max_lag);
    applier_.DropOldTicks();
    const uint64_t generation = meter_->generation();
    if (generation == verified_generation_) {
      DUNLIN_RETURN_IF_ERROR(Step());
      continue;
    }
    DUNLIN_RETURN_IF_ERROR(applier_.Flush());
    const absl::Status verified = Verify();
    if (verified.ok()) {
      verified_generation_ = generation;
    } else if (absl::IsUnavailable(verified) || absl::IsFailedPrecondition(verified)) {
      std::this_thread::sleep_for(kVerifyPause);
    } else {
      return verified;
    }
  }
  return absl::OkStatus();
}

absl::Status Follower::Step() {
  const Duration lag = Now() - current_at();
  // Until the meter's first answer, current_at() is only an assumption from before `started_at_`.
  if (!is_open_ && current_at() >= started_at_ &&
      lag <= std::min(kCaughtUp, context_.options.max_lag)) {
    DUNLIN_RETURN_IF_ERROR(applier_.Flush());
    const auto check = [&context = context_, name = name_, meter = meter_] {
      return CheckLag(context, name, meter->current_at());
    };
    context_.listener->OnOpened(state_machine_, std::make_unique<NatsLog>(outbox_, check));
    is_open_ = true;
    spdlog::info("collection {} is caught up, at tick {}", name_,
                 state_machine_->collection()->Newest()->tick);
  }
  const bool is_behind = !is_open_ || lag > context_.options.max_lag;
  TimePoint deadline = Now() + kIdleWait;
  if (!is_behind) {
    Propose();
    if (scheduler_) deadline = std::min(deadline, scheduler_->propose_at());
  }
  const SharedBytes record = reader_->Next(deadline);
  if (record != nullptr) DUNLIN_RETURN_IF_ERROR(Take(record));
  if (!is_behind || record == nullptr || backlog() == 0) DUNLIN_RETURN_IF_ERROR(applier_.Flush());
  meter_->NoteApplied(reader_->position());
  return absl::OkStatus();
}

absl::Status Follower::Take(const SharedBytes& record) {
  // The record may have come over a new connection, from a log that has changed. Verify it first.
  if (meter_->generation() != verified_generation_) {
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
  ++context_.records;
  context_.record_bytes += step.body.size();
  if (step.kind == kTimerTick) {
    if (scheduler_) scheduler_->OnTimerTick(step.writer == id_, Now());
    DUNLIN_ASSIGN_OR_RETURN(has_ended_tick_, applier_.Add(LogRecord::OfTick(), 0, position));
  } else if (std::optional<Outbox::OwnBatch> own =
                 outbox_->TakeOwnBatch(step.writer, step.serial)) {
    DUNLIN_ASSIGN_OR_RETURN(has_ended_tick_, applier_.Add(std::move(own->record), step.body.size(),
                                                          position, std::move(own->promise)));
  } else {
    DUNLIN_ASSIGN_OR_RETURN(has_ended_tick_, applier_.DecodeAndAdd(step.body, position));
  }
  return absl::OkStatus();
}

// Checks that the log still has what this replica read from it. NATS acknowledges messages before
// they are on disk, so after a power loss a log may lose its end, and then grow again with other
// records. The log is authoritative, so a replica that differs from it must load again.
absl::Status Follower::Verify() {
  const TimePoint asked_at = Now();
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
  const bool is_sure = found.ok() || Now() - *short_since_ > kShortLogTimeout;
  return Error(is_sure ? absl::StatusCode::kAborted : absl::StatusCode::kUnavailable,
               "NATS no longer has the record that was at {} in its log", position);
}

// The log has lost records that the checkpoint covers. Pads it, so that new records get positions
// after the checkpoint's.
absl::Status Follower::PadLog(uint64_t missing) {
  const std::string pad = RecordBy(id_).SerializeAsString();
  std::future<absl::StatusOr<uint64_t>> last;
  for (uint64_t i = 0; i < std::min(missing, kMaxPadsAtOnce); ++i) {
    last = streams_.log.Append(kRecordTopic, pad);
  }
  last.wait();
  return absl::UnavailableError("its log is shorter than its checkpoint");
}

// Proposes a timer tick, and claims a checkpoint, if either is due.
void Follower::Propose() {
  const TimePoint now = Now();
  if (scheduler_ && now >= scheduler_->propose_at()) {
    stored::Record record = RecordBy(id_);
    record.set_timer_tick(sequencer_.timer_ticks());
    outbox_->SendOnce(record.SerializeAsString());
    scheduler_->OnProposed(now);
  }
  const uint64_t allowance = context_.options.checkpoint_after;
  if (bytes_since_claim_ <= allowance || is_storing_ || now < claim_at_) return;
  // A checkpoint in the middle of a tick stores the objects twice, so prefer the end of a tick.
  const uint64_t limit = state_machine_->footprint().bytes + allowance;
  if (bytes_since_claim_ <= (has_ended_tick_ ? limit : 2 * limit)) return;
  stored::Record record = RecordBy(id_);
  record.set_claim(sequencer_.claims());
  outbox_->SendOnce(record.SerializeAsString());
  claim_at_ = now + kClaimRetryAfter;
}

absl::Status Follower::StartCheckpoint(const std::string& claim) {
  DUNLIN_RETURN_IF_ERROR(applier_.Flush());
  DUNLIN_ASSIGN_OR_RETURN(StateCheckpoint state, state_machine_->TakeCheckpoint());
  LogSummary summary{reader_->position(), claim, sequencer_.progress()};
  is_storing_ = true;
  checkpoint_thread_ =
      std::jthread([this, state = std::move(state), summary = std::move(summary),
                    generation = verified_generation_](const std::stop_token& stop) mutable {
        const auto wanted = [&] {
          const bool is_wanted = !stop.stop_requested() && meter_->generation() == generation;
          return is_wanted ? absl::OkStatus() : absl::CancelledError("it was interrupted");
        };
        const absl::Status status =
            RunCatching([&] { return StoreCheckpoint(streams_, summary, state, wanted); });
        if (status.ok()) ++context_.checkpoints;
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
