#include "server/db/log/nats/replica.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "base/text.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

constexpr absl::Duration kPauseBeforeRetry = absl::Milliseconds(100);
// The pause after an error that is unlikely to be transient.
constexpr absl::Duration kPauseAfterDamage = absl::Seconds(5);

}  // namespace

Replica::Replica(ClusterContext& context, std::string name, uint64_t id, bool is_fresh)
    : context_(context),
      name_(std::move(name)),
      id_(id),
      is_fresh_(is_fresh),
      thread_([this](const std::stop_token& stop) { Serve(stop); }) {}

void Replica::Stop(const absl::Status& why) {
  {
    const absl::MutexLock lock(&mutex_);
    stopped_ = why;
  }
  thread_.request_stop();
  if (thread_.joinable()) thread_.join();
}

void Replica::Serve(const std::stop_token& stop) {
  const auto is_stopped = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return !stopped_.ok(); };
  while (true) {
    const absl::Status status = RunCatching([&] { return LoadAndFollow(stop); });
    const bool is_transient = absl::IsUnavailable(status) || absl::IsAborted(status);
    const absl::MutexLock lock(&mutex_);
    if (stop.stop_requested() || is_stopped()) return;
    if (std::exchange(last_error_, status) != status) {
      spdlog::log(is_transient ? spdlog::level::warn : spdlog::level::err,
                  "collection {} must be loaded again: {}", name_, MessageOf(status));
    }
    is_fresh_ = is_fresh_ && is_transient;
    if (mutex_.AwaitWithTimeout(absl::Condition(&is_stopped),
                                is_transient ? kPauseBeforeRetry : kPauseAfterDamage)) {
      return;
    }
  }
}

absl::Status Replica::LoadAndFollow(const std::stop_token& stop) {
  const CollectionStreams streams(context_.nats, context_.options.name, id_);
  const auto wanted = [&] {
    return stop.stop_requested() ? absl::CancelledError("") : absl::OkStatus();
  };
  DUNLIN_ASSIGN_OR_RETURN(LoadedCheckpoint checkpoint,
                          LoadCheckpoint(streams, *context_.catalog, wanted));
  if (checkpoint.state_machine->spec().name != name_) {
    return absl::DataLossError("its checkpoint has another name");
  }
  ++context_.loads;
  mutex_.Lock();
  const TimePoint current_at = current_at_;
  mutex_.Unlock();
  Follower follower(context_, streams, std::move(checkpoint), current_at);
  mutex_.Lock();
  follower_ = &follower;
  mutex_.Unlock();
  absl::Status status = RunCatching([&] { return follower.Run(stop); });
  absl::Status why = ReplicaRefusal(fmt::format("must load {} again", Quoted(name_)));
  {
    // Done before End, so that a call that finds the collection closed learns why.
    const absl::MutexLock lock(&mutex_);
    follower_ = nullptr;
    current_at_ = follower.current_at();
    if (follower.is_open()) {
      is_fresh_ = false;
      last_error_ = absl::OkStatus();
    }
    if (!stopped_.ok()) why = stopped_;
  }
  follower.End(why);
  return status;
}

absl::Status Replica::CheckOpen() const {
  const absl::ReaderMutexLock lock(&mutex_);
  if (follower_ != nullptr && follower_->is_open()) return absl::OkStatus();
  return ReplicaRefusal(fmt::format("is catching up on {}{}", Quoted(name_),
                                    last_error_.ok() ? "" : " (" + MessageOf(last_error_) + ")"));
}

absl::Status Replica::CheckCurrent() const {
  DUNLIN_RETURN_IF_ERROR(CheckOpen());
  const absl::ReaderMutexLock lock(&mutex_);
  return CheckLag(context_, name_, follower_ == nullptr ? current_at_ : follower_->current_at());
}

absl::Status Replica::CheckReady() const {
  {
    const absl::ReaderMutexLock lock(&mutex_);
    if (is_fresh_ && (follower_ == nullptr || !follower_->is_open())) return absl::OkStatus();
  }
  return CheckCurrent();
}

JournalTotals::Lag Replica::lag() const {
  const absl::ReaderMutexLock lock(&mutex_);
  const Duration behind = Now() - (follower_ == nullptr ? current_at_ : follower_->current_at());
  return {.collection = name_,
          .seconds = std::chrono::duration<double>(behind).count(),
          .records = follower_ == nullptr ? 0 : follower_->backlog()};
}

}  // namespace dunlin::internal
