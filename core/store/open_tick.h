#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "core/store/frame.h"
#include "core/store/roster.h"
#include "core/support/buffer.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A collection's objects as of the last batch. This is the deterministic state machine: the same
// calls to Apply and Close give the same answers. For one thread at a time.
//
// Each object has a slot in the columns. Those of the last closed tick have their rank as their
// slot, and newcomers follow them until Close merges the two.
class OpenTick {
 public:
  explicit OpenTick(CollectionSpec spec, Accelerator* accelerator = nullptr);

  // The number that this tick will have when closed.
  uint64_t tick() const { return closed_->tick + 1; }
  size_t slot_count() const { return coordinates_.size() / spec_.dimensions; }
  const std::shared_ptr<const Frame>& last_closed() const { return closed_; }

  // Applies a valid batch, but for its end_tick. Returns how many reports it ignored.
  uint64_t Apply(const Batch& batch);

  void Close();

 private:
  void Remove(const Ids& ids);
  // Reports [begin, end) of the batch. Returns how many it ignored.
  uint64_t Store(const Batch& batch, std::span<const uint32_t> slots, size_t begin, size_t end);
  uint32_t SlotOfNewcomer(const Ids& ids, size_t index);
  bool IsVacant(size_t slot) const;
  template <typename Value, typename Newcomers>
  void MergeNewcomers(Newcomers& newcomers);

  const CollectionSpec spec_;
  Indexer indexer_;
  std::shared_ptr<const Frame> closed_;
  std::shared_ptr<const Roster> roster_;
  absl::flat_hash_map<uint64_t, uint32_t> new_numbers_;
  absl::flat_hash_map<std::string, uint32_t> new_names_;
  // By slot. A removed object leaves NaN, which no valid point has.
  Buffer<double> coordinates_;
  // By slot. Empty until a batch carries times.
  Buffer<int64_t> observed_at_;
  bool any_removed_ = false;
  bool any_moved_ = false;
};

}  // namespace dunlin::internal
