#pragma once

#include <chrono>
#include <memory>

#include "base/signal.h"
#include "core/exec/plan.h"
#include "core/exec/workers.h"

namespace dunlin::internal {

// Runs a plan on the workers and their accelerator, a bounded number of chunks ahead of its reader.
// Each task makes one chunk: a stalled reader therefore holds no thread, and concurrent streams
// take turns. A small plan runs on the reader's own thread and never queues.
class ChunkStream {
 public:
  // `ready_signal`, if given, is raised whenever a worker makes WaitFor true.
  ChunkStream(std::unique_ptr<const Plan> plan, std::shared_ptr<Workers> workers,
              std::shared_ptr<Signal> ready_signal = nullptr);
  ChunkStream(const ChunkStream&) = delete;
  ChunkStream& operator=(const ChunkStream&) = delete;
  // Cancels the chunks in progress, without waiting for them.
  ~ChunkStream();

  // Next and WaitFor behave as those of MatchStream. Next rethrows what a worker threw, such as
  // std::bad_alloc.
  std::shared_ptr<const Chunk> Next();
  bool WaitFor(std::chrono::nanoseconds timeout);
  // Whether Next would return null. True as soon as the last chunk has been taken.
  bool IsDone();

 private:
  class State;

  const std::shared_ptr<Workers> workers_;
  // Shared with tasks and with delivered chunks, which may both outlive the stream.
  const std::shared_ptr<State> state_;
};

}  // namespace dunlin::internal
