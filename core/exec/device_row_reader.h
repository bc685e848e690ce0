#pragma once

#include <atomic>
#include <cstddef>
#include <mutex>

#include "base/buffer.h"
#include "core/exec/device.h"
#include "core/search/kernels.h"
#include "core/search/nearest/nearest_task.h"
#include "core/search/rows.h"

namespace dunlin::internal {

// Turns the kNN rows that a device delivers for one answer into Rows. Thread-safe.
class DeviceRowReader {
 public:
  // `task` must outlive the reader. The answer has this many `queries`.
  DeviceRowReader(const NearestTask& task, size_t queries);

  // Resets `rows` to `some` rows of `found`, less those that the device gave up on. Rows that the
  // device finished stay in its memory. Returns false if a position is outside the tree.
  bool Read(const DeviceRows& found, Range some, Rows& rows);

 private:
  const Record* RecordsIfReady();

  const NearestTask& task_;
  // The SIMD kernel reads a copy of the tree's points as records. The first workers to need it each
  // fill some of its pieces. There are no pieces if the copy would not pay.
  const size_t piece_count_;
  std::once_flag allocated_;
  Buffer<Record> records_;
  std::atomic<size_t> pieces_taken_ = 0;
  std::atomic<size_t> pieces_filled_ = 0;
};

}  // namespace dunlin::internal
