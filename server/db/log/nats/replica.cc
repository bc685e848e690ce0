#include "server/db/log/nats/replica.h"

#include <spdlog/spdlog.h>

#include <utility>

#include "base/text.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

constexpr absl::Duration kPauseBeforeRetry = absl::Milliseconds(100);
// After an error that is unlikely to pass.
constexpr absl::Duration kPauseAfterDamage = absl::Seconds(5);

}  // namespace

Replica::Replica(ClusterParts& parts, std::string name, uint64_t id, bool is_fresh)
    : parts_(parts),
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
    const bool will_pass = absl::IsUnavailable(status) || absl::IsAborted(status);
    const absl::MutexLock lock(&mutex_);
    if (stop.stop_requested() || is_stopped()) return;
    if (std::exchange(trouble_, status) != status) {
      spdlog::log(will_pass ? spdlog::level::warn : spdlog::level::err,
                  "collection {} must be loaded again: {}", name_, MessageOf(status));
    }
    is_fresh_ = is_fresh_ && will_pass;
    if (mutex_.AwaitWithTimeout(absl::Condition(&is_stopped),
                                will_pass ? kPauseBeforeRetry : kPauseAfterDamage)) {
      return;
    }
  }
}

absl::Status Replica::LoadAndFollow(const std::stop_token& stop) {
  const CollectionStreams streams(parts_.nats, parts_.options.name, id_);
  const auto wanted = [&] {
    return stop.stop_requested() ? absl::CancelledError("") : absl::OkStatus();
  };
  DUNLIN_ASSIGN_OR_RETURN(LoadedCheckpoint checkpoint,
                          LoadCheckpoint(streams, *parts_.catalog, wanted));
  if (checkpoint.machine->spec().name != name_) {
    return absl::DataLossError("its checkpoint has another name");
  }
  ++parts_.loads;
  mutex_.Lock();
  const Moment current_at = current_at_;
  mutex_.Unlock();
  Follower follower(parts_, streams, std::move(checkpoint), current_at);
  mutex_.Lock();
  follower_ = &follower;
  mutex_.Unlock();
  absl::Status status = RunCatching([&] { return follower.Run(stop); });
  absl::Status why = ReplicaRefusal(fmt::format("must load {} again", Quoted(name_)));
  {
    // First, so that a call that misses the collection on the shelf learns why.
    const absl::MutexLock lock(&mutex_);
    follower_ = nullptr;
    current_at_ = follower.current_at();
    if (follower.is_listed()) {
      is_fresh_ = false;
      trouble_ = absl::OkStatus();
    }
    if (!stopped_.ok()) why = stopped_;
  }
  follower.End(why);
  return status;
}

absl::Status Replica::CheckListed() const {
  const absl::ReaderMutexLock lock(&mutex_);
  if (follower_ != nullptr && follower_->is_listed()) return absl::OkStatus();
  return ReplicaRefusal(fmt::format("is catching up on {}{}", Quoted(name_),
                                    trouble_.ok() ? "" : " (" + MessageOf(trouble_) + ")"));
}

absl::Status Replica::CheckCurrent() const {
  DUNLIN_RETURN_IF_ERROR(CheckListed());
  const absl::ReaderMutexLock lock(&mutex_);
  return CheckLag(parts_, name_, follower_ == nullptr ? current_at_ : follower_->current_at());
}

absl::Status Replica::CheckReady() const {
  {
    const absl::ReaderMutexLock lock(&mutex_);
    if (is_fresh_ && (follower_ == nullptr || !follower_->is_listed())) return absl::OkStatus();
  }
  return CheckCurrent();
}

JournalTotals::Lag Replica::lag() const {
  const absl::ReaderMutexLock lock(&mutex_);
  const Span behind = Now() - (follower_ == nullptr ? current_at_ : follower_->current_at());
  return {.collection = name_,
          .seconds = std::chrono::duration<double>(behind).count(),
          .records = follower_ == nullptr ? 0 : follower_->backlog()};
}

}  // namespace dunlin::internal
