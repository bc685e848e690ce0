#include "core/exec/workers.h"

#include <tbb/global_control.h>
#include <tbb/info.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <utility>

#include "base/parallel.h"
#include "base/thread_pool.h"
#include "core/exec/fair_queue.h"

namespace dunlin::internal {
namespace {

// A large collection merges segments of three sizes at once.
constexpr int kMinBackgroundThreads = 3;

void RunIn(tbb::task_arena& arena, size_t objects, absl::FunctionRef<void()> work) {
  if (objects <= kObjectGrain) {
    work();
  } else {
    arena.execute(work);
  }
}

}  // namespace

struct Workers::Arenas {
  explicit Arenas(int threads)
      : limit(tbb::global_control::max_allowed_parallelism,
              std::max(threads, tbb::info::default_concurrency()) + 1),
        writers(threads, 1, tbb::task_arena::priority::high),
        readers(threads, 0),
        background(std::max(kMinBackgroundThreads, threads / 2)) {}

  // By default TBB starts one worker fewer than there are cores, and expects the calling thread to
  // join in. The reader of a stream is busy delivering chunks instead, so the limit is raised by
  // one.
  tbb::global_control limit;
  tbb::task_arena writers;
  tbb::task_arena readers;
  ThreadPool background;
  // Shared with the tasks of `readers`, which may outlive it.
  const std::shared_ptr<FairQueue> waiting = std::make_shared<FairQueue>();
};

Workers::Workers(int threads, std::shared_ptr<Accelerator> accelerator,
                 std::shared_ptr<MemoryBudget> budget)
    : arenas_(std::make_unique<Arenas>(threads > 0 ? threads : tbb::info::default_concurrency())),
      accelerator_(std::move(accelerator)),
      budget_(std::move(budget)) {}

Workers::~Workers() = default;

int Workers::threads() const { return arenas_->readers.max_concurrency(); }

void Workers::RunForWriter(size_t objects, absl::FunctionRef<void()> work) {
  RunIn(arenas_->writers, objects, work);
}

void Workers::RunForReader(size_t objects, absl::FunctionRef<void()> work) {
  RunIn(arenas_->readers, objects, work);
}

double Workers::Enqueue(std::function<void()> task, double clock) {
  clock = arenas_->waiting->Push(std::move(task), clock);
  arenas_->readers.enqueue([waiting = arenas_->waiting] { waiting->Pop()(); });
  return clock;
}

void Workers::RunInBackground(std::function<void()> task) {
  arenas_->background.Enqueue([task = std::move(task)] { tbb::task_arena(1, 1).execute(task); });
}

void Workers::RunIsolated(size_t objects, absl::FunctionRef<void()> work) {
  RunForReader(objects, [&] { tbb::this_task_arena::isolate(work); });
}

}  // namespace dunlin::internal
