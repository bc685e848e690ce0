#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>

#include "base/buffer.h"
#include "core/store/field_column.h"
#include "core/store/footprint.h"
#include "core/store/merge.h"
#include "core/store/segment.h"
#include "core/store/slot_map.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The objects that a collection's writer changes in place, each in one slot of a set of columns:
// the memtable of the log-structured store. It holds either a few recently changed objects, or the
// whole collection while most of that changes in each tick. Not thread-safe.
class ObjectTable {
 public:
  // `spec` must outlive the table.
  explicit ObjectTable(const CollectionSpec& spec);
  ObjectTable(const CollectionSpec& spec, SortedObjects objects);

  // A removed object keeps its slot until the next segment is built.
  size_t slot_count() const { return ids_.size(); }
  Footprint footprint() const;
  const SlotMap& ids() const { return ids_; }
  const SlotMap& TextsOf(std::string_view field) const {
    return fields_.find(field)->second.texts();
  }

  void Remove(const Ids& ids);
  // Stores the reports of a valid batch in `tick`, and returns how many it ignored. `idle_ticks` is
  // as in RestoreBatch.
  uint64_t Store(const Batch& batch, uint64_t tick, std::span<const uint32_t> idle_ticks = {});
  // Removes the objects that expire in `tick`, and returns their number.
  uint64_t Expire(uint64_t tick);
  // Frees the slots of removed objects if many have piled up, for a table that is not being
  // indexed.
  void LimitSlots();

  // Whether `changes` are so few that they do not justify indexing all of the table again.
  bool AreFew(size_t changes) const;
  // How many times an object has been stored or removed since the last segment was built.
  size_t change_count() const { return change_count_; }

  // The table's objects as a segment, which is built if they have changed.
  const std::shared_ptr<const Segment>& Index(Indexer& indexer);
  // The same with a copy of their times.
  SegmentView IndexWithTimes(Indexer& indexer);
  // Hands over the last segment that was built, in which the objects that have changed since are
  // dead. Only those stay in the table. Requires AreFew(change_count()).
  SegmentView EvictUnchanged();

 private:
  // The slot of each id, or IdDictionary::kAbsent if the id is unknown or was removed.
  Buffer<uint32_t> OccupiedSlots(const Ids& ids) const;
  void Vacate(uint32_t slot);
  bool IsVacant(size_t slot) const;
  void GrowColumns(bool timed);
  // Stores reports [begin, end) of `batch`, except for their fields, and sets the slots of stale
  // reports to IdDictionary::kAbsent. Returns how many reports it ignored.
  uint64_t StoreEach(const Batch& batch, uint32_t now, std::span<uint32_t> slots, size_t begin,
                     size_t end);
  // A faster StoreEach for moves without timestamps whose slots are consecutive from `first_slot`.
  void StoreRun(const Batch& batch, uint32_t now, size_t first_slot, size_t begin, size_t end);
  void Backdate(std::span<const uint32_t> slots, std::span<const uint32_t> idle_ticks);
  void RecordChanges(std::span<const uint32_t> slots);
  // Drops the removed objects and those that `keep` refuses, and makes every slot a rank again.
  void SortSlots(absl::FunctionRef<bool(uint32_t slot)> keep = [](uint32_t) { return true; });

  const CollectionSpec* spec_;
  SlotMap ids_;
  // The first coordinate of a removed object is NaN, which no valid point has.
  Buffer<double> coordinates_;
  ReportTimes times_;
  std::map<std::string, OpenField, std::less<>> fields_;
  // Nothing expires before this tick.
  uint64_t next_expiry_ = 0;

  // The last segment that was built, or null, and what has happened since. `changed_slots_` is
  // complete for as long as the changes are few.
  std::shared_ptr<const Segment> segment_;
  bool any_removed_ = false;
  bool any_moved_ = false;
  size_t change_count_ = 0;
  Buffer<uint32_t> changed_slots_;
};

}  // namespace dunlin::internal
