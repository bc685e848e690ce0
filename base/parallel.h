#pragma once

#include <cstddef>

#include "absl/functional/function_ref.h"

namespace dunlin::internal {

// Objects per task in simple loops: tens of microseconds of work, well above the cost of a task.
inline constexpr size_t kObjectGrain = 16384;

// Calls `body(begin, end)` on subranges of [0, count), on the threads of the caller's TBB arena
// (see Workers). If `count` is at most `grain`, the loop runs on the calling thread without TBB.
void ParallelFor(size_t count, size_t grain, absl::FunctionRef<void(size_t, size_t)> body);

// How long the calling thread has spent in such loops that were large enough to share. The rest of
// its time does not shrink with more cores.
double SecondsInParallelLoops();

}  // namespace dunlin::internal
