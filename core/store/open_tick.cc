#include "core/store/open_tick.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <functional>
#include <iterator>
#include <limits>
#include <utility>
#include <vector>

#include "base/gather.h"
#include "base/parallel.h"

namespace dunlin::internal {
namespace {

constexpr int64_t kNeverObserved = std::numeric_limits<int64_t>::min();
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

OpenTick::OpenTick(CollectionSpec spec, Accelerator* accelerator, uint64_t tick)
    : spec_(std::move(spec)), indexer_(accelerator), tick_(tick) {
  Frame frame{
      .spec = spec_,
      .objects = std::make_shared<ObjectIndex>(spec_, ids_.dictionary(), coordinates_, indexer_)};
  for (const auto& [name, type] : spec_.fields) {
    frame.fields[name] = fields_.emplace(name, type).first->second.Close();
  }
  closed_ = std::make_shared<Frame>(std::move(frame));
}

Footprint OpenTick::footprint() const {
  Footprint footprint = FootprintOfObjects(spec_, ids_.totals());
  for (const auto& [name, field] : fields_) {
    footprint = footprint + FootprintOfTexts(field.texts().totals());
  }
  return footprint;
}

Footprint OpenTick::GrowthBy(const Batch& batch) const {
  Footprint growth;
  if (!batch.coordinates.empty()) {
    growth = FootprintOfObjects(spec_, ids_.TotalsOfUnknown(batch.ids));
  }
  for (const Field& field : batch.fields) {
    const SlotMap& texts = fields_.find(field.name)->second.texts();
    growth = growth + FootprintOfTexts(texts.TotalsOfUnknown({.names = field.texts}));
  }
  return growth;
}

uint64_t OpenTick::Apply(const Batch& batch, std::span<const uint32_t> idle_ticks) {
  for (const uint32_t slot : OccupiedSlots(batch.removed)) {
    if (slot != IdDictionary::kAbsent) Vacate(slot);
  }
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
      StoreRun(batch, slots[begin], begin, end);
    } else {
      ignored += Store(batch, slots, begin, end);
    }
  });
  if (ignored == slots.size()) return ignored;
  any_stored_ = true;
  if (moves) RecordMoves(slots);
  if (!idle_ticks.empty() && !updated_in_.empty()) Backdate(slots, idle_ticks);
  for (const Field& field : batch.fields) {
    fields_.find(field.name)->second.Store(field, slots, grain);
  }
  return ignored;
}

Buffer<uint32_t> OpenTick::OccupiedSlots(const Ids& ids) const {
  Buffer<uint32_t> slots = ids_.Find(ids);
  for (uint32_t& slot : slots) {
    if (any_removed_ && slot != IdDictionary::kAbsent && IsVacant(slot)) {
      slot = IdDictionary::kAbsent;
    }
  }
  return slots;
}

void OpenTick::Vacate(uint32_t slot) {
  coordinates_[size_t{slot} * spec_.dimensions] = std::numeric_limits<double>::quiet_NaN();
  if (!observed_at_.empty()) observed_at_[slot] = kNeverObserved;
  for (auto& [name, field] : fields_) field.Clear(slot);
  any_removed_ = true;
}

bool OpenTick::IsVacant(size_t slot) const {
  return std::isnan(coordinates_[slot * spec_.dimensions]);
}

void OpenTick::GrowColumns(bool timed) {
  coordinates_.resize(slot_count() * spec_.dimensions);
  if (timed || !observed_at_.empty()) observed_at_.resize(slot_count(), kNeverObserved);
  if (spec_.expire_after_ticks != 0) updated_in_.resize(slot_count());
  for (auto& [name, field] : fields_) field.Resize(slot_count());
}

uint64_t OpenTick::Store(const Batch& batch, std::span<uint32_t> slots, size_t begin, size_t end) {
  const size_t dimensions = spec_.dimensions;
  const bool timed = !batch.observed_at_micros.empty();
  const bool moves = !batch.coordinates.empty();
  const bool expires = !updated_in_.empty();
  const auto now = static_cast<uint32_t>(tick());
  uint64_t ignored = 0;
  for (size_t i = begin; i < end; ++i) {
    if (moves) {
      const size_t ahead = slots[std::min(i + kApplyPrefetchDistance, end - 1)];
      __builtin_prefetch(&coordinates_[ahead * dimensions], 1);
      if (timed) __builtin_prefetch(&observed_at_[ahead], 1);
    }
    const size_t slot = slots[i];
    if (slot == IdDictionary::kAbsent ||
        (timed && batch.observed_at_micros[i] < observed_at_[slot])) {
      slots[i] = IdDictionary::kAbsent;
      ++ignored;
      continue;
    }
    if (timed) observed_at_[slot] = batch.observed_at_micros[i];
    if (expires) updated_in_[slot] = now;
    if (!moves) continue;
    const double* const from = &batch.coordinates[i * dimensions];
    double* const to = &coordinates_[slot * dimensions];
    to[0] = from[0];
    to[1] = from[1];
    for (size_t axis = 2; axis < dimensions; ++axis) to[axis] = from[axis];
  }
  return ignored;
}

void OpenTick::StoreRun(const Batch& batch, size_t first_slot, size_t begin, size_t end) {
  const size_t dimensions = spec_.dimensions;
  std::copy_n(&batch.coordinates[begin * dimensions], (end - begin) * dimensions,
              &coordinates_[first_slot * dimensions]);
  if (updated_in_.empty()) return;
  std::fill_n(&updated_in_[first_slot], end - begin, static_cast<uint32_t>(tick()));
}

void OpenTick::Backdate(std::span<const uint32_t> slots, std::span<const uint32_t> idle_ticks) {
  for (size_t i = 0; i < slots.size(); ++i) {
    if (slots[i] != IdDictionary::kAbsent) updated_in_[slots[i]] -= idle_ticks[i];
  }
  next_expiry_ = 0;
}

uint64_t OpenTick::Expire() {
  if (spec_.expire_after_ticks == 0 || tick() < next_expiry_) return 0;
  const auto now = static_cast<uint32_t>(tick());
  uint64_t expired = 0;
  uint32_t oldest_kept = 0;
  for (uint32_t slot = 0; slot < updated_in_.size(); ++slot) {
    const uint32_t age = now - updated_in_[slot];
    if (age < spec_.expire_after_ticks) {
      oldest_kept = std::max(oldest_kept, age);
    } else if (!IsVacant(slot)) {
      Vacate(slot);
      ++expired;
    }
  }
  next_expiry_ = tick() + spec_.expire_after_ticks - oldest_kept;
  return expired;
}

void OpenTick::RecordMoves(std::span<const uint32_t> slots) {
  move_count_ += slots.size();
  if (move_count_ > closed_->objects->patchable_moves()) return;
  std::ranges::copy_if(slots, std::back_inserter(moved_slots_),
                       [](uint32_t slot) { return slot != IdDictionary::kAbsent; });
}

std::shared_ptr<const ObjectIndex> OpenTick::IndexObjects() {
  const ObjectIndex& before = *closed_->objects;
  if (ids_.dictionary() == before.dictionary() && move_count_ <= before.patchable_moves()) {
    std::vector<bool> is_seen(slot_count());
    std::erase_if(moved_slots_, [&](uint32_t slot) {
      const bool was_seen = is_seen[slot];
      is_seen[slot] = true;
      return was_seen;
    });
    if (auto patched = before.Patched(spec_.space, moved_slots_, coordinates_)) return patched;
  }
  return std::make_shared<ObjectIndex>(spec_, ids_.dictionary(), coordinates_, indexer_);
}

void OpenTick::MergeNewIds() {
  const Buffer<uint32_t> former =
      ids_.Merge([this](uint32_t slot) { return !any_removed_ || !IsVacant(slot); });
  coordinates_ = Gathered(coordinates_, former, spec_.dimensions);
  observed_at_ = Gathered(observed_at_, former);
  updated_in_ = Gathered(updated_in_, former);
  for (auto& [name, field] : fields_) field.Reorder(former);
}

uint64_t OpenTick::Close() {
  const uint64_t expired = Expire();
  if (any_removed_ || ids_.has_new_ids()) MergeNewIds();
  Frame frame = *closed_;
  frame.tick = tick_++;
  if (any_removed_ || move_count_ != 0) frame.objects = IndexObjects();
  for (auto& [name, field] : fields_) frame.fields[name] = field.Close();
  if (frame.objects != closed_->objects || frame.fields != closed_->fields) {
    frame.changed_in = frame.tick;
    frame.subsets = std::make_shared<SubsetCache>();
  }
  closed_ = std::make_shared<Frame>(std::move(frame));
  any_removed_ = false;
  move_count_ = 0;
  moved_slots_.clear();
  any_stored_ = false;
  return expired;
}

void OpenTick::CloseWithoutIndexing() {
  Expire();
  ++tick_;
  // Ids outside the dictionary are slow to look up, and short-lived ids would pile up.
  if (slot_count() > 2 * ids_.dictionary()->size()) MergeNewIds();
}

Checkpoint OpenTick::TakeCheckpoint() {
  Checkpoint checkpoint{.closed = closed_};
  if (any_removed_ || any_stored_) {
    if (any_removed_ || ids_.has_new_ids()) MergeNewIds();
    checkpoint.open = {.dictionary = ids_.dictionary(), .coordinates = coordinates_};
    for (auto& [name, field] : fields_) checkpoint.open->fields[name] = field.Close();
  }
  checkpoint.observed_at = observed_at_;
  checkpoint.updated_in = updated_in_;
  return checkpoint;
}

}  // namespace dunlin::internal
