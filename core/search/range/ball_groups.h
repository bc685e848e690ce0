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

// Answers the radius queries ("balls") of one leaf of centers from one copy of their neighborhood.
// A float32 filter passes slightly more points than each ball holds, and a test in double decides.
template <size_t D>
class BallGroups {
 public:
  // For fewer balls, copying the neighborhood costs more than it saves.
  static constexpr size_t kMinSize = 6;

  BallGroups(const WithinTask& task, RowWriter<D>& writer, WorkCounts& work);

  // Writes the group's rows until the chunk is full. Returns false, with nothing written, if the
  // balls are too large or too far apart to share a neighborhood.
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
