#include "core/query/watcher.h"

#include <exception>
#include <functional>
#include <optional>
#include <utility>

#include "base/status.h"
#include "core/query/bound_query.h"
#include "core/query/row_plan.h"

namespace dunlin::internal {
namespace {

// `memory` is what the event's views point into.
std::shared_ptr<const WatchEvent> EventOver(std::shared_ptr<const void> memory,
                                            const WatchEvent& event) {
  const auto both = std::make_shared<std::pair<WatchEvent, std::shared_ptr<const void>>>(
      event, std::move(memory));
  return {both, &both->first};
}

bool IsEmpty(const Matches& matches) { return matches.counts.empty() && matches.missing.empty(); }

// Null if the collection is gone.
std::shared_ptr<const Frame> NewestOf(const std::weak_ptr<Timeline>& weak) {
  const std::shared_ptr<Timeline> timeline = weak.lock();
  return timeline == nullptr || timeline->is_deleted() ? nullptr : timeline->Newest();
}

}  // namespace

// Starts an answer on a worker. That may mean indexing a filter's objects, which must not hold up a
// thread that serves many readers.
class Watcher::Planning {
 public:
  struct Result {
    std::unique_ptr<ChunkStream> chunks;
    std::shared_ptr<Changes> changes;
    bool has_missing_members = false;
  };

  explicit Planning(std::function<Result()> make) : make_(std::move(make)) {}

  void Run(Signal& done) {
    std::function<Result()> make;
    {
      const absl::MutexLock lock(&mutex_);
      if (!make_) return;
      std::swap(make, make_);
      is_running_ = true;
    }
    std::optional<Result> result;
    std::exception_ptr failure;
    try {
      result = make();
    } catch (...) {
      failure = std::current_exception();
    }
    make = nullptr;
    {
      const absl::MutexLock lock(&mutex_);
      result_ = std::move(result);
      failure_ = failure;
      is_running_ = false;
    }
    done.Raise();
  }

  std::optional<Result> TakeResult() {
    const absl::MutexLock lock(&mutex_);
    if (failure_) std::rethrow_exception(failure_);
    return std::exchange(result_, std::nullopt);
  }

  // Once this returns, `make` is not running and never will be.
  void Abandon() {
    const auto is_idle = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return !is_running_; };
    const absl::MutexLock lock(&mutex_, absl::Condition(&is_idle));
    make_ = nullptr;
    result_.reset();
  }

 private:
  absl::Mutex mutex_;
  std::function<Result()> make_ ABSL_GUARDED_BY(mutex_);
  bool is_running_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<Result> result_ ABSL_GUARDED_BY(mutex_);
  std::exception_ptr failure_ ABSL_GUARDED_BY(mutex_);
};

Watcher::Watcher(Source source, std::shared_ptr<Workers> workers, std::function<void()> on_ready)
    : source_(std::move(source)),
      workers_(std::move(workers)),
      signal_(std::make_shared<Signal>(std::move(on_ready))),
      min_tick_(source_.min_tick) {
  for (const auto& timeline : {source_.searched.lock(), source_.other.lock()}) {
    if (timeline != nullptr) timeline->Subscribe(signal_);
  }
}

Watcher::~Watcher() {
  signal_->Disconnect();
  for (const auto& timeline : {source_.searched.lock(), source_.other.lock()}) {
    if (timeline != nullptr) timeline->Unsubscribe(signal_);
  }
  if (planning_ != nullptr) planning_->Abandon();
}

absl::StatusOr<Watcher::Event> Watcher::Next(absl::Time deadline) {
  while (failure_.ok()) {
    absl::StatusOr<Event> event = Poll();
    if (!event.ok()) return Fail(event.status());
    if (*event != nullptr || !signal_->Await(deadline)) return event;
  }
  return failure_;
}

absl::Status Watcher::Fail(absl::Status error) {
  failure_ = std::move(error);
  chunks_.reset();
  changes_.reset();
  kept_.reset();
  return failure_;
}

absl::StatusOr<Watcher::Event> Watcher::Poll() {
  if (planning_ != nullptr) {
    std::optional<Planning::Result> planned = planning_->TakeResult();
    if (!planned) return nullptr;
    planning_.reset();
    changes_ = std::move(planned->changes);
    had_missing_members_ = planned->has_missing_members;
    chunks_ = std::move(planned->chunks);
  }
  return chunks_ == nullptr ? StartNewestTick() : ContinueTick();
}

absl::StatusOr<Watcher::Event> Watcher::StartNewestTick() {
  const std::shared_ptr<const Frame> frame = NewestOf(source_.searched);
  const std::shared_ptr<const Frame> other = NewestOf(source_.other);
  if (frame == nullptr) return source_.searched_is_gone;
  if (other == nullptr && source_.prepared->other() != nullptr) return source_.other_is_gone;
  if (frame->tick < min_tick_) return nullptr;
  min_tick_ = frame->tick + 1;

  const uint64_t other_changed_in = other == nullptr ? 0 : other->changed_in;
  if (kept_ != nullptr && !had_missing_members_ && frame->changed_in == changed_in_ &&
      other_changed_in == other_changed_in_) {
    const Matches none{.tick = frame->tick};
    return EventOver(nullptr,
                     {.tick = frame->tick, .matches = none, .left = none, .tick_complete = true});
  }
  changed_in_ = frame->changed_in;
  other_changed_in_ = other_changed_in;

  planning_ = std::make_shared<Planning>([this, frame, other, former = std::move(kept_)] {
    BoundQuery bound(source_.prepared, frame, other.get(), *workers_);
    Planning::Result result{.has_missing_members = !bound.centers->missing().empty()};
    if (source_.changes_only) {
      result.changes =
          std::make_shared<Changes>(former, bound, source_.max_kept_entries, *workers_);
    }
    std::unique_ptr<const Plan> plan = MakePlan(std::move(bound), *workers_, result.changes);
    if (result.changes) result.changes->Expect(plan->shape().rows * plan->shape().row_length);
    result.chunks = std::make_unique<ChunkStream>(std::move(plan), workers_, signal_);
    return result;
  });
  workers_->Enqueue([planning = planning_, signal = signal_] { planning->Run(*signal); });
  return nullptr;
}

absl::StatusOr<Watcher::Event> Watcher::ContinueTick() {
  const uint64_t tick = min_tick_ - 1;
  if (changes_ != nullptr && changes_->has_ended_rows()) {
    const auto ended =
        std::make_shared<std::pair<ResultBatch, std::shared_ptr<Changes>>>(ResultBatch(), changes_);
    changes_->TakeEndedRows(source_.prepared->count_only, ended->first);
    return EventOver(ended,
                     {.tick = tick, .matches = {.tick = tick}, .left = ended->first.matches});
  }
  while (chunks_->WaitFor({})) {
    const std::shared_ptr<const Chunk> chunk = chunks_->Next();
    if (changes_ != nullptr && changes_->has_overflowed()) {
      return Error(absl::StatusCode::kResourceExhausted,
                   "changes_only: the answer for tick {} has more than the {} entries that a "
                   "stream remembers; narrow the query, or watch whole answers",
                   tick, source_.max_kept_entries);
    }
    WatchEvent event{.tick = tick,
                     .matches = chunk->found.matches,
                     .left = chunk->left.matches,
                     .tick_complete = chunks_->IsDone()};
    event.left.tick = tick;
    if (event.tick_complete) {
      if (changes_ != nullptr) kept_ = changes_->kept();
      changes_.reset();
      chunks_.reset();
    } else if (IsEmpty(event.matches) && IsEmpty(event.left)) {
      continue;
    }
    return EventOver(chunk, event);
  }
  return nullptr;
}

}  // namespace dunlin::internal
