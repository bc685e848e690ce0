#include "core/store/object_table.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <iterator>
#include <limits>
#include <utility>
#include <vector>

#include "base/gather.h"
#include "base/parallel.h"

namespace dunlin::internal {
namespace {

// Indexing the whole table again takes about as long as giving one object in this many an entry in
// a new segment, with the merges that follow.
constexpr size_t kIndexedPerChange = 12;
constexpr size_t kApplyPrefetchDistance = 32;

// Branch-free, so that the loop vectorizes.
bool IsStrictlyAscending(std::span<const uint32_t> slots) {
  uint32_t descents = 0;
  for (size_t i = 1; i < slots.size(); ++i) {
    descents |= static_cast<uint32_t>(slots[i - 1] >= slots[i]);
  }
  return descents == 0;
}

}  // namespace

ObjectTable::ObjectTable(const CollectionSpec& spec) : spec_(&spec) {
  for (const auto& [name, type] : spec.fields) fields_.emplace(name, type);
}

ObjectTable::ObjectTable(const CollectionSpec& spec, SortedObjects objects)
    : spec_(&spec),
      ids_(std::move(objects.dictionary)),
      coordinates_(std::move(objects.coordinates)),
      times_(std::move(objects.times)),
      change_count_(ids_.size()) {
  for (const auto& [name, column] : objects.fields) fields_.emplace(name, column);
}

Footprint ObjectTable::footprint() const {
  Footprint footprint = FootprintOfObjects(*spec_, ids_.totals());
  for (const auto& [name, field] : fields_) {
    footprint = footprint + FootprintOfTexts(field.texts().totals());
  }
  return footprint;
}

void ObjectTable::Remove(const Ids& ids) {
  for (const uint32_t slot : OccupiedSlots(ids)) {
    if (slot != IdDictionary::kAbsent) Vacate(slot);
  }
}

uint64_t ObjectTable::Store(const Batch& batch, uint64_t tick,
                            std::span<const uint32_t> idle_ticks) {
  const auto now = static_cast<uint32_t>(tick);
  const bool moves = !batch.coordinates.empty();
  Buffer<uint32_t> slots = moves ? ids_.FindOrAdd(batch.ids) : OccupiedSlots(batch.ids);
  GrowColumns(!batch.observed_at_micros.empty());
  // Reports for the same object must be stored in order. Strictly ascending slots prove that no
  // object repeats, so only then may the batch be stored in parallel.
  const bool is_ascending = IsStrictlyAscending(slots);
  const size_t grain = is_ascending ? kObjectGrain : slots.size();
  const bool is_run = is_ascending && moves && batch.observed_at_micros.empty() &&
                      slots.back() - slots.front() == slots.size() - 1;
  std::atomic<uint64_t> ignored = 0;
  ParallelFor(slots.size(), grain, [&](size_t begin, size_t end) {
    if (is_run) {
      StoreRun(batch, now, slots[begin], begin, end);
    } else {
      ignored += StoreEach(batch, now, slots, begin, end);
    }
  });
  if (ignored == slots.size()) return ignored;
  any_moved_ |= moves;
  RecordChanges(slots);
  if (!idle_ticks.empty() && !times_.updated_in.empty()) Backdate(slots, idle_ticks);
  for (const Field& field : batch.fields) {
    fields_.find(field.name)->second.Store(field, slots, grain);
  }
  return ignored;
}

Buffer<uint32_t> ObjectTable::OccupiedSlots(const Ids& ids) const {
  Buffer<uint32_t> slots = ids_.Find(ids);
  for (uint32_t& slot : slots) {
    if (any_removed_ && slot != IdDictionary::kAbsent && IsVacant(slot)) {
      slot = IdDictionary::kAbsent;
    }
  }
  return slots;
}

void ObjectTable::Vacate(uint32_t slot) {
  coordinates_[size_t{slot} * spec_->dimensions] = std::numeric_limits<double>::quiet_NaN();
  if (!times_.observed_at.empty()) times_.observed_at[slot] = ReportTimes::kNever;
  for (auto& [name, field] : fields_) field.Clear(slot);
  any_removed_ = true;
  RecordChanges({&slot, 1});
}

bool ObjectTable::IsVacant(size_t slot) const {
  return std::isnan(coordinates_[slot * spec_->dimensions]);
}

void ObjectTable::GrowColumns(bool timed) {
  coordinates_.resize(slot_count() * spec_->dimensions);
  if (timed || !times_.observed_at.empty()) {
    times_.observed_at.resize(slot_count(), ReportTimes::kNever);
  }
  if (spec_->expire_after_ticks != 0) times_.updated_in.resize(slot_count());
  for (auto& [name, field] : fields_) field.Resize(slot_count());
}

uint64_t ObjectTable::StoreEach(const Batch& batch, uint32_t now, std::span<uint32_t> slots,
                                size_t begin, size_t end) {
  const size_t dimensions = spec_->dimensions;
  const bool timed = !batch.observed_at_micros.empty();
  const bool moves = !batch.coordinates.empty();
  const bool expires = !times_.updated_in.empty();
  uint64_t ignored = 0;
  for (size_t i = begin; i < end; ++i) {
    if (moves) {
      const size_t ahead = slots[std::min(i + kApplyPrefetchDistance, end - 1)];
      __builtin_prefetch(&coordinates_[ahead * dimensions], 1);
      if (timed) __builtin_prefetch(&times_.observed_at[ahead], 1);
    }
    const size_t slot = slots[i];
    if (slot == IdDictionary::kAbsent ||
        (timed && batch.observed_at_micros[i] < times_.observed_at[slot])) {
      slots[i] = IdDictionary::kAbsent;
      ++ignored;
      continue;
    }
    if (timed) times_.observed_at[slot] = batch.observed_at_micros[i];
    if (expires) times_.updated_in[slot] = now;
    if (!moves) continue;
    const double* const from = &batch.coordinates[i * dimensions];
    double* const to = &coordinates_[slot * dimensions];
    to[0] = from[0];
    to[1] = from[1];
    for (size_t axis = 2; axis < dimensions; ++axis) to[axis] = from[axis];
  }
  return ignored;
}

void ObjectTable::StoreRun(const Batch& batch, uint32_t now, size_t first_slot, size_t begin,
                           size_t end) {
  const size_t dimensions = spec_->dimensions;
  std::copy_n(&batch.coordinates[begin * dimensions], (end - begin) * dimensions,
              &coordinates_[first_slot * dimensions]);
  if (times_.updated_in.empty()) return;
  std::fill_n(&times_.updated_in[first_slot], end - begin, now);
}

void ObjectTable::Backdate(std::span<const uint32_t> slots, std::span<const uint32_t> idle_ticks) {
  for (size_t i = 0; i < slots.size(); ++i) {
    if (slots[i] != IdDictionary::kAbsent) times_.updated_in[slots[i]] -= idle_ticks[i];
  }
  next_expiry_ = 0;
}

uint64_t ObjectTable::Expire(uint64_t tick) {
  if (spec_->expire_after_ticks == 0 || tick < next_expiry_) return 0;
  const auto now = static_cast<uint32_t>(tick);
  uint64_t expired = 0;
  uint32_t oldest_kept = 0;
  for (uint32_t slot = 0; slot < times_.updated_in.size(); ++slot) {
    const uint32_t age = now - times_.updated_in[slot];
    if (age < spec_->expire_after_ticks) {
      oldest_kept = std::max(oldest_kept, age);
    } else if (!IsVacant(slot)) {
      Vacate(slot);
      ++expired;
    }
  }
  next_expiry_ = tick + spec_->expire_after_ticks - oldest_kept;
  return expired;
}

bool ObjectTable::AreFew(size_t changes) const {
  return segment_ != nullptr && changes * kIndexedPerChange < segment_->size();
}

void ObjectTable::RecordChanges(std::span<const uint32_t> slots) {
  change_count_ += slots.size();
  if (!AreFew(change_count_)) return;
  std::ranges::copy_if(slots, std::back_inserter(changed_slots_),
                       [](uint32_t slot) { return slot != IdDictionary::kAbsent; });
}

void ObjectTable::SortSlots(absl::FunctionRef<bool(uint32_t)> keep) {
  const Buffer<uint32_t> former =
      ids_.Merge([&](uint32_t slot) { return keep(slot) && (!any_removed_ || !IsVacant(slot)); });
  coordinates_ = Gathered(coordinates_, former, spec_->dimensions);
  times_.observed_at = Gathered(times_.observed_at, former);
  times_.updated_in = Gathered(times_.updated_in, former);
  for (auto& [name, field] : fields_) field.Reorder(former);
  // Its ranks are no longer the slots.
  segment_ = nullptr;
  any_removed_ = false;
}

void ObjectTable::LimitSlots() {
  // Ids outside the dictionary are slow to look up, and short-lived ids would pile up.
  if (slot_count() > 2 * ids_.dictionary()->size()) SortSlots();
}

const std::shared_ptr<const Segment>& ObjectTable::Index(Indexer& indexer) {
  if (segment_ != nullptr && change_count_ == 0) return segment_;
  if (any_removed_ || ids_.has_new_ids()) SortSlots();
  const std::shared_ptr<const ObjectIndex> index =
      segment_ != nullptr && !any_moved_
          ? segment_->index
          : std::make_shared<ObjectIndex>(*spec_, ids_.dictionary(), coordinates_, indexer);
  FieldColumns columns;
  for (auto& [name, field] : fields_) columns[name] = field.Close();
  segment_ = std::make_shared<Segment>(index, std::move(columns));
  any_moved_ = false;
  change_count_ = 0;
  changed_slots_.clear();
  return segment_;
}

SegmentView ObjectTable::IndexWithTimes(Indexer& indexer) {
  SegmentView view{.segment = Index(indexer)};
  view.times = std::make_shared<ReportTimes>(times_);
  return view;
}

SegmentView ObjectTable::EvictUnchanged() {
  SegmentView view{.segment = segment_};
  const auto times = std::make_shared<ReportTimes>(times_);
  // The slots past the segment's are those of new objects.
  if (!times->updated_in.empty()) times->updated_in.resize(segment_->size());
  view.times = times;
  std::vector<bool> is_changed(slot_count());
  for (const uint32_t slot : changed_slots_) {
    if (!is_changed[slot] && slot < segment_->size()) view.MarkDead(slot);
    is_changed[slot] = true;
  }
  SortSlots([&](uint32_t slot) { return is_changed[slot]; });
  return view;
}

}  // namespace dunlin::internal
