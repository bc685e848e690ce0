#include "base/parallel.h"

#include <tbb/blocked_range.h>
#include <tbb/parallel_for.h>

#include "base/stopwatch.h"

namespace dunlin::internal {
namespace {

thread_local double seconds_in_loops = 0;

}  // namespace

void ParallelFor(size_t count, size_t grain, absl::FunctionRef<void(size_t, size_t)> body) {
  if (count <= grain) {
    body(0, count);
    return;
  }
  // Counts a nested loop once.
  const double before = seconds_in_loops;
  const Stopwatch stopwatch;
  using IndexRange = tbb::blocked_range<size_t>;
  tbb::parallel_for(IndexRange(0, count, grain),
                    [body](const IndexRange& range) { body(range.begin(), range.end()); });
  seconds_in_loops = before + stopwatch.seconds();
}

double SecondsInParallelLoops() { return seconds_in_loops; }

}  // namespace dunlin::internal
