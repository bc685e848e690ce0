#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "base/buffer.h"
#include "core/exec/plan.h"
#include "core/query/bound_query.h"
#include "core/search/rows.h"

namespace dunlin::internal {

// Who was in each row of one tick's answer. It holds on to no more of that tick than its ids.
struct KeptAnswer {
  std::shared_ptr<const IdDictionary> objects;
  // Whose keys `labels` are. Null if the centers are no objects, and so never change.
  std::shared_ptr<const IdDictionary> centers;
  Buffer<uint64_t> labels;
  // By query, keys in `storage`.
  std::vector<std::span<const uint64_t>> rows;
  std::vector<Buffer<uint64_t>> storage;
};

// How one tick's answer differs from the last one that a reader got. It keeps the new answer as it
// goes by, for the next comparison.
class Changes {
 public:
  // `former` is null for the first answer.
  Changes(std::shared_ptr<const KeptAnswer> former, const BoundQuery& bound, size_t max_entries,
          Workers& workers);

  // Reduces `rows`, which are whole, to who entered, and starts `left` over with who left. Any
  // threads may call it, for different rows.
  void Compare(Rows& rows, Rows& left);
  // Whose keys those in `left` are.
  const IdDictionary* former_objects() const { return former_->objects.get(); }

  // Whether the answer has more than `max_entries`, and so has not been kept.
  bool has_overflowed() const { return entries_ > max_entries_; }
  // Once every row has been compared.
  std::shared_ptr<const KeptAnswer> kept() const { return kept_; }

  // The former rows whose centers are gone, some at a time. For one thread at a time.
  bool has_ended_rows() const { return !ended_.empty(); }
  void ShowEndedRows(bool count_only, ResultBatch& batch);

 private:
  static constexpr uint32_t kNewRow = UINT32_MAX;

  void MatchCenters(const CenterSet& centers);
  uint32_t FormerQueryOf(uint32_t query) const {
    return centers_are_the_same_ ? query : former_queries_[query];
  }
  void Keep(const Rows& rows);

  const std::shared_ptr<const KeptAnswer> former_;
  const std::shared_ptr<KeptAnswer> kept_;
  const uint64_t tick_;
  const size_t max_entries_;
  bool centers_are_the_same_ = false;
  // By query, or kNewRow.
  Buffer<uint32_t> former_queries_;
  // Former queries that ShowEndedRows has yet to show.
  Buffer<uint32_t> ended_;
  std::atomic<size_t> entries_ = 0;
  // For the storage of `kept_`.
  absl::Mutex mutex_;
};

}  // namespace dunlin::internal
