#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>

#include "base/buffer.h"
#include "core/store/checkpoint.h"
#include "core/store/field_column.h"
#include "core/store/footprint.h"
#include "core/store/frame.h"
#include "core/store/slot_map.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A collection's objects as of the last batch, each in a slot of the columns. This is the
// deterministic state machine: the same calls to Apply and Close give the same answers. For one
// thread at a time.
class OpenTick {
 public:
  explicit OpenTick(CollectionSpec spec, Accelerator* accelerator = nullptr, uint64_t tick = 1);

  // The number that this tick will have when closed.
  uint64_t tick() const { return tick_; }
  size_t slot_count() const { return ids_.size(); }
  const std::shared_ptr<const Frame>& last_closed() const { return closed_; }

  // A removed object counts until the tick closes.
  Footprint footprint() const;
  // What applying a valid batch would add to that.
  Footprint GrowthBy(const Batch& batch) const;

  // Applies a valid batch, but for its end_tick. Returns how many reports it ignored. `idle_ticks`
  // is as in RestoreBatch.
  uint64_t Apply(const Batch& batch, std::span<const uint32_t> idle_ticks = {});

  // Returns how many objects expired.
  uint64_t Close();
  // Ends the tick but indexes nothing, for one that nobody will read. Close must come before
  // TakeCheckpoint does.
  void Pass();

  Checkpoint TakeCheckpoint();

 private:
  // IdDictionary::kAbsent for an id that is unknown or was removed.
  Buffer<uint32_t> OccupiedSlots(const Ids& ids) const;
  void Vacate(uint32_t slot);
  bool IsVacant(size_t slot) const;
  void GrowColumns(bool timed);
  // Stores reports [begin, end) but for their fields, and makes the slots of stale ones absent.
  // Returns how many it ignored.
  uint64_t Store(const Batch& batch, std::span<uint32_t> slots, size_t begin, size_t end);
  // The same for untimed moves whose slots count up from `first_slot`.
  void StoreRun(const Batch& batch, size_t first_slot, size_t begin, size_t end);
  void Backdate(std::span<const uint32_t> slots, std::span<const uint32_t> idle_ticks);
  uint64_t Expire();
  void NoteMoves(std::span<const uint32_t> slots);
  void MergeNewcomers();
  std::shared_ptr<const ObjectIndex> IndexObjects();

  const CollectionSpec spec_;
  Indexer indexer_;
  uint64_t tick_;
  std::shared_ptr<const Frame> closed_;
  SlotMap ids_;
  // A removed object leaves NaN, which no valid point has.
  Buffer<double> coordinates_;
  // Empty until a batch carries times.
  Buffer<int64_t> observed_at_;
  // The low bits of a tick, enough for any age short of expiry. Empty if objects never expire.
  Buffer<uint32_t> updated_in_;
  std::map<std::string, OpenField, std::less<>> fields_;
  // Nothing expires before this tick.
  uint64_t next_expiry_ = 0;
  bool any_removed_ = false;
  // The reports with coordinates, and their slots for as long as they are few.
  size_t move_count_ = 0;
  Buffer<uint32_t> moved_slots_;
  bool any_stored_ = false;
};

}  // namespace dunlin::internal
