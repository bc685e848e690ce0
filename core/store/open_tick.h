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

// The mutable state of a collection: its objects as of the last batch, each in one slot of a set of
// columns. It is deterministic: the same calls to Apply and Close give the same answers. Not
// thread-safe.
class OpenTick {
 public:
  explicit OpenTick(CollectionSpec spec, Accelerator* accelerator = nullptr, uint64_t tick = 1);

  // The number that this tick will have when closed.
  uint64_t tick() const { return tick_; }
  size_t slot_count() const { return ids_.size(); }
  const std::shared_ptr<const Frame>& last_closed() const { return closed_; }

  // The estimated peak memory use. A removed object counts until the tick closes.
  Footprint footprint() const;
  // What applying a valid batch would add to footprint().
  Footprint GrowthBy(const Batch& batch) const;

  // Applies a valid batch, except for its end_tick. Returns how many reports it ignored.
  // `idle_ticks` is as in RestoreBatch.
  uint64_t Apply(const Batch& batch, std::span<const uint32_t> idle_ticks = {});

  // Expires idle objects, indexes the rest as last_closed(), and opens the next tick. Returns how
  // many objects expired.
  uint64_t Close();
  // Ends a tick that nobody will read, without indexing it or updating last_closed(). After this,
  // Close must be called before TakeCheckpoint.
  void CloseWithoutIndexing();

  Checkpoint TakeCheckpoint();

 private:
  // The slot of each id, or IdDictionary::kAbsent if the id is unknown or was removed.
  Buffer<uint32_t> OccupiedSlots(const Ids& ids) const;
  void Vacate(uint32_t slot);
  bool IsVacant(size_t slot) const;
  void GrowColumns(bool timed);
  // Stores reports [begin, end) of `batch`, except for their fields, and sets the slots of stale
  // reports to IdDictionary::kAbsent. Returns how many reports it ignored.
  uint64_t Store(const Batch& batch, std::span<uint32_t> slots, size_t begin, size_t end);
  // A faster Store for moves without timestamps whose slots are consecutive from `first_slot`.
  void StoreRun(const Batch& batch, size_t first_slot, size_t begin, size_t end);
  void Backdate(std::span<const uint32_t> slots, std::span<const uint32_t> idle_ticks);
  uint64_t Expire();
  void RecordMoves(std::span<const uint32_t> slots);
  void MergeNewIds();
  std::shared_ptr<const ObjectIndex> IndexObjects();

  const CollectionSpec spec_;
  Indexer indexer_;
  uint64_t tick_;
  std::shared_ptr<const Frame> closed_;
  SlotMap ids_;
  // The first coordinate of a removed object is NaN, which no valid point has.
  Buffer<double> coordinates_;
  // Each object's latest timestamp, in microseconds. Empty until a batch carries timestamps.
  Buffer<int64_t> observed_at_;
  // The low 32 bits of the tick in which each object was last updated, which is enough for any age
  // short of expiry. Empty if objects never expire.
  Buffer<uint32_t> updated_in_;
  std::map<std::string, OpenField, std::less<>> fields_;
  // Nothing expires before this tick.
  uint64_t next_expiry_ = 0;
  bool any_removed_ = false;
  // How many reports with coordinates this tick has had, and their slots for as long as they are
  // few enough to patch the tree.
  size_t move_count_ = 0;
  Buffer<uint32_t> moved_slots_;
  bool any_stored_ = false;
};

}  // namespace dunlin::internal
