#include "base/parallel.h"

#include <tbb/blocked_range.h>
#include <tbb/parallel_for.h>

namespace dunlin::internal {

void ParallelFor(size_t count, size_t grain, absl::FunctionRef<void(size_t, size_t)> body) {
  if (count <= grain) {
    body(0, count);
    return;
  }
  using IndexRange = tbb::blocked_range<size_t>;
  tbb::parallel_for(IndexRange(0, count, grain),
                    [body](const IndexRange& range) { body(range.begin(), range.end()); });
}

}  // namespace dunlin::internal
