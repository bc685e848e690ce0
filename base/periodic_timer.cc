#include "base/periodic_timer.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <set>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace dunlin::internal {

// A leader/followers thread pool. The leader waits until a timer is due, promotes a follower, and
// then runs all the timers that are due. The new leader joins in only if a call is slow. So there
// is a thread for each slow call in progress, and one more.
class PeriodicTimer::Scheduler {
 public:
  // The process's scheduler, which lives as long as any timer does.
  static std::shared_ptr<Scheduler> Shared() {
    static std::mutex mutex;
    static std::weak_ptr<Scheduler> shared;
    const std::scoped_lock lock(mutex);
    std::shared_ptr<Scheduler> scheduler = shared.lock();
    if (scheduler == nullptr) shared = scheduler = std::make_shared<Scheduler>();
    return scheduler;
  }

  Scheduler() {
    const std::scoped_lock lock(mutex_);
    threads_.emplace_back([this] { Serve(); });
  }
  Scheduler(const Scheduler&) = delete;
  Scheduler& operator=(const Scheduler&) = delete;
  ~Scheduler() {
    {
      const std::scoped_lock lock(mutex_);
      is_stopping_ = true;
    }
    wake_leader_.notify_all();
    wake_follower_.notify_all();
    for (std::thread& thread : threads_) thread.join();
  }

  void Add(PeriodicTimer& timer) {
    const Clock::duration step = std::min<Clock::duration>(timer.interval_, kMaxAlignment);
    const Clock::time_point earliest = Clock::now() + timer.interval_;
    const std::scoped_lock lock(mutex_);
    timer.due_ = earliest + step - earliest.time_since_epoch() % step;
    queue_.emplace(timer.due_, &timer);
    wake_leader_.notify_one();
  }

  void Remove(PeriodicTimer& timer) {
    std::unique_lock lock(mutex_);
    timer.is_stopping_ = true;
    call_ended_.wait(lock, [&] { return !timer.is_running_; });
    queue_.erase({timer.due_, &timer});
  }

 private:
  using Clock = std::chrono::steady_clock;
  using Lock = std::unique_lock<std::mutex>;

  // Waking a thread costs more than an idle collection's tick, so first calls are put off to a
  // multiple of the interval, or of this if it is shorter.
  static constexpr auto kMaxAlignment = std::chrono::milliseconds(100);
  // How long one call may hold up the others.
  static constexpr auto kSlowCall = std::chrono::milliseconds(1);

  void Serve() {
    Lock lock(mutex_);
    while (true) {
      ++followers_;
      wake_follower_.wait(lock, [this] { return is_stopping_ || !has_leader_; });
      --followers_;
      has_leader_ = true;
      if (!AwaitDueTimer(lock)) return;
      has_leader_ = false;
      PromoteFollower();
      for (Clock::time_point now = Clock::now(); !queue_.empty() && queue_.begin()->first <= now;) {
        now = RunFirst(lock, now);
      }
      // The leader may have seen an empty queue, or a later timer at its front.
      wake_leader_.notify_one();
    }
  }

  // Returns false if the scheduler stops first.
  bool AwaitDueTimer(Lock& lock) {
    while (!is_stopping_) {
      if (queue_.empty()) {
        wake_leader_.wait(lock);
        continue;
      }
      const Clock::time_point start = std::max(queue_.begin()->first, take_over_at_);
      if (start <= Clock::now()) return true;
      wake_leader_.wait_until(lock, start);
    }
    return false;
  }

  void PromoteFollower() {
    wake_follower_.notify_one();
    if (followers_ != 0) return;
    try {
      threads_.emplace_back([this] { Serve(); });
    } catch (const std::system_error&) {
      // With no thread to spare, the other timers wait for this one.
      return;
    }
  }

  // Runs the timer at the front of the queue, and returns when its call ended.
  Clock::time_point RunFirst(Lock& lock, Clock::time_point start) {
    auto node = queue_.extract(queue_.begin());
    PeriodicTimer& timer = *node.value().second;
    // Many slow timers must not hold up the rest for kSlowCall each.
    take_over_at_ = timer.was_slow_ ? start : start + kSlowCall;
    if (timer.was_slow_) wake_leader_.notify_one();
    timer.is_running_ = true;
    lock.unlock();
    timer.callback_();
    lock.lock();
    const Clock::time_point end = Clock::now();
    take_over_at_ = {};
    timer.is_running_ = false;
    timer.was_slow_ = end - start >= kSlowCall;
    if (timer.is_stopping_) {
      call_ended_.notify_all();
      return end;
    }
    timer.due_ += ((end - timer.due_) / timer.interval_ + 1) * timer.interval_;
    node.value().first = timer.due_;
    const auto place = queue_.insert(queue_.end(), std::move(node));
    if (place == queue_.begin()) wake_leader_.notify_one();
    return end;
  }

  // Not Abseil's, whose timeouts follow the wall clock.
  std::mutex mutex_;
  std::condition_variable wake_leader_;
  std::condition_variable wake_follower_;
  std::condition_variable call_ended_;
  // The timers that are not running, by when they are due.
  std::set<std::pair<Clock::time_point, PeriodicTimer*>> queue_;
  // Until then, the leader leaves due timers to the thread that is running one.
  Clock::time_point take_over_at_;
  bool has_leader_ = false;
  size_t followers_ = 0;
  bool is_stopping_ = false;
  std::vector<std::thread> threads_;
};

PeriodicTimer::PeriodicTimer(std::chrono::nanoseconds interval, std::function<void()> callback)
    : interval_(interval), callback_(std::move(callback)), scheduler_(Scheduler::Shared()) {
  scheduler_->Add(*this);
}

PeriodicTimer::~PeriodicTimer() { scheduler_->Remove(*this); }

}  // namespace dunlin::internal
