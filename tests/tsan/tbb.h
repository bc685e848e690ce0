// The part of TBB that the engine uses, on plain threads, for the server under ThreadSanitizer.
// Debian's TBB is not instrumented, so every task that it hands to another thread would look like a
// data race.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <future>
#include <thread>
#include <utility>

// NOLINTBEGIN: the names are TBB's.
namespace tbb {

namespace info {
inline int default_concurrency() { return static_cast<int>(std::thread::hardware_concurrency()); }
}  // namespace info

struct global_control {
  enum parameter { max_allowed_parallelism };
  global_control(parameter, size_t) {}
};

class task_arena {
 public:
  enum class priority { normal, high };

  task_arena(int threads, int, priority = priority::normal) : threads_(threads) {}

  int max_concurrency() const { return threads_; }
  void execute(const auto& work) { work(); }
  void enqueue(std::function<void()> task) { std::thread(std::move(task)).detach(); }

 private:
  int threads_;
};

namespace this_task_arena {
void isolate(const auto& work) { work(); }
}  // namespace this_task_arena

template <typename Index>
struct blocked_range {
  blocked_range(Index begin, Index end, size_t most) : first(begin), last(end), grain(most) {}

  Index begin() const { return first; }
  Index end() const { return last; }

  Index first;
  Index last;
  size_t grain;
};

void parallel_invoke(const auto& first, const auto& second) {
  auto other = std::async(std::launch::async, std::cref(first));
  second();
  other.get();
}

// Adjacent subranges run on different threads.
template <typename Index>
void parallel_for(const blocked_range<Index>& range, const auto& body) {
  const auto every_other_from = [&](Index at) {
    for (; at < range.last; at += 2 * range.grain) {
      body(blocked_range<Index>(at, std::min(at + range.grain, range.last), range.grain));
    }
  };
  parallel_invoke([&] { every_other_from(range.first); },
                  [&] { every_other_from(range.first + range.grain); });
}

void parallel_sort(auto first, auto last) { std::sort(first, last); }

}  // namespace tbb
// NOLINTEND
