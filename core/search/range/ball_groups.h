#pragma once

#include <cstddef>
#include <cstdint>

#include "base/buffer.h"
#include "core/search/neighborhood.h"
#include "core/search/range/ball_kernels.h"
#include "core/search/range/row_writer.h"
#include "core/search/range/within_task.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// Answers the balls of one leaf of centers from one copy of their neighborhood. float32 lets
// through a little more than each ball holds, and double precision decides.
template <size_t D>
class BallGroups {
 public:
  // Fewer do not repay the copy.
  static constexpr size_t kMinSize = 6;

  BallGroups(const WithinTask& task, RowWriter<D>& writer, WorkCounts& work);

  // Writes rows until the chunk is full. False, with nothing written, if the balls are too large
  // or too far apart for that to pay.
  bool Search(Range group);

 private:
  bool Gather(Range group);
  void SearchBatch(Range queries);

  const WithinTask& task_;
  const BallKernels& kernels_ = BallKernelsFor(D);
  RowWriter<D>& writer_;
  WorkCounts& work_;
  Neighborhood<D> neighborhood_;
  Buffer<uint32_t> offsets_;
  BallBatch batch_;
};

}  // namespace dunlin::internal
