#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "absl/functional/function_ref.h"

namespace dunlin::internal {

class Accelerator;
class MemoryBudget;

// The TBB threads of one engine. Writers have an arena of their own at a higher priority, so a
// tick closes on time however many searches are queued.
//
// A thread that waits in an arena may run any other task of that arena. Work passed here must
// therefore take no lock that is held across a call to this class.
class Workers {
 public:
  // 0 means one thread per core.
  explicit Workers(int threads, std::shared_ptr<Accelerator> accelerator = nullptr,
                   std::shared_ptr<MemoryBudget> budget = nullptr);
  ~Workers();

  int threads() const;
  // Null if there is no device.
  Accelerator* accelerator() const { return accelerator_.get(); }
  // Null if memory is not limited.
  const std::shared_ptr<MemoryBudget>& budget() const { return budget_; }

  // These call `work`, whose ParallelFor loops cover up to `objects` items, and wait for it. Small
  // work runs on the calling thread at once.
  void RunForWriter(size_t objects, absl::FunctionRef<void()> work);
  void RunForReader(size_t objects, absl::FunctionRef<void()> work);

  // Runs `task` later. `clock` and the result are those of FairQueue::Push.
  double Enqueue(std::function<void()> task, double clock = 0);
  // Runs a long `task` later on one thread that is not a worker, so that searches do not queue
  // behind it. It never runs if this object is destroyed first.
  void RunInBackground(std::function<void()> task);

  // Like RunForReader, but while `work` waits for its loops, its thread runs no unrelated task.
  // `work` may therefore hold a lock that such tasks wait for.
  void RunIsolated(size_t objects, absl::FunctionRef<void()> work);

 private:
  struct Arenas;
  std::unique_ptr<Arenas> arenas_;
  std::shared_ptr<Accelerator> accelerator_;
  std::shared_ptr<MemoryBudget> budget_;
};

}  // namespace dunlin::internal
