#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "base/buffer.h"
#include "base/memory_budget.h"
#include "core/exec/plan.h"
#include "core/query/bound_query.h"
#include "core/search/rows.h"

namespace dunlin::internal {

// The keys in each row of one tick's answer, kept for comparison with the next answer. Of that
// tick's data, it keeps only the id dictionaries alive.
struct KeptAnswer {
  KeyDecoder objects;
  // For `labels`. Unset if the centers are plain points, which never change.
  std::optional<KeyDecoder> centers;
  Buffer<uint64_t> labels;
  // Each query's keys, as a view into `storage`.
  std::vector<std::span<const uint64_t>> rows;
  std::vector<Buffer<uint64_t>> storage;
};

// Computes how one tick's answer differs from the last answer that the reader got. It also records
// the new answer, row by row, for the next comparison.
class Changes {
 public:
  // `former` is null for the first answer.
  Changes(std::shared_ptr<const KeptAnswer> former, const BoundQuery& bound, size_t max_entries,
          Workers& workers);

  // Reserves the memory to keep an answer of about this many entries. Compare reserves more if
  // there turn out to be more. Both throw OverBudget.
  void Expect(size_t entries);

  // Reduces `rows`, which must be complete rows, to the objects that entered them, and sets `left`
  // to the objects that left. Threads may call it concurrently for different rows.
  void Compare(Rows& rows, Rows& left);
  // For the keys in `left`.
  const KeyDecoder& former_objects() const { return former_->objects; }

  // Whether the answer has more than `max_entries` entries, and so has not been kept.
  bool has_overflowed() const { return entries_ > max_entries_; }
  // The new answer. Complete only once every row has been compared.
  std::shared_ptr<const KeptAnswer> kept() const { return kept_; }

  // A row of the former answer has "ended" if its center is gone. Each call takes some of those
  // rows and puts them in `batch`. Not thread-safe.
  bool has_ended_rows() const { return !ended_.empty(); }
  void TakeEndedRows(bool count_only, ResultBatch& batch);

 private:
  static constexpr uint32_t kNewRow = UINT32_MAX;

  void MatchCenters(const CenterSet& centers);
  uint32_t FormerQueryOf(uint32_t query) const {
    return centers_are_the_same_ ? query : former_queries_[query];
  }
  void Keep(const Rows& rows);

  const bool centers_are_the_same_;
  const std::shared_ptr<const KeptAnswer> former_;
  const std::shared_ptr<KeptAnswer> kept_;
  const std::shared_ptr<const SegmentList> searched_;
  const uint64_t tick_;
  const size_t max_entries_;
  // For each query, its number in the former answer, or kNewRow.
  Buffer<uint32_t> former_queries_;
  // The former queries whose rows have ended and are yet to be reported.
  Buffer<uint32_t> ended_;
  std::atomic<size_t> entries_ = 0;
  const std::shared_ptr<MemoryBudget> budget_;
  // Also guards `kept_->storage`.
  absl::Mutex mutex_;
  // For the entries that are still to come.
  Quota::Share reserved_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
