#include "core/store/open_tick.h"

#include <tbb/parallel_sort.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <utility>

#include "base/id_list.h"
#include "base/text.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

constexpr int64_t kNeverObserved = std::numeric_limits<int64_t>::min();
constexpr size_t kApplyPrefetchDistance = 32;

template <typename Map, typename Key>
uint32_t SlotIn(const Map& newcomers, const Key& key) {
  const auto found = newcomers.find(key);
  return found == newcomers.end() ? Roster::kAbsent : found->second;
}

}  // namespace

OpenTick::OpenTick(CollectionSpec spec, Accelerator* accelerator)
    : spec_(std::move(spec)), indexer_(accelerator), roster_(std::make_shared<Roster>()) {
  closed_ = std::make_shared<Frame>(
      Frame{.spec = spec_,
            .objects = std::make_shared<ObjectIndex>(spec_, roster_, coordinates_, indexer_)});
}

uint64_t OpenTick::Apply(const Batch& batch) {
  Remove(batch.removed);
  Buffer<uint32_t> slots = roster_->Find(batch.ids);
  bool ascending = true;
  for (size_t i = 0; i < slots.size(); ++i) {
    if (slots[i] == Roster::kAbsent) slots[i] = SlotOfNewcomer(batch.ids, i);
    ascending &= i == 0 || slots[i - 1] < slots[i];
  }
  const size_t total = roster_->size() + new_numbers_.size() + new_names_.size();
  coordinates_.resize(total * spec_.dimensions);
  if (!batch.observed_at_micros.empty() || !observed_at_.empty()) {
    observed_at_.resize(total, kNeverObserved);
  }
  // Reports for one object must be stored in order. Ascending slots show that there are no such.
  std::atomic<uint64_t> ignored = 0;
  ParallelFor(slots.size(), ascending ? kObjectGrain : slots.size(),
              [&](size_t begin, size_t end) { ignored += Store(batch, slots, begin, end); });
  any_moved_ |= ignored < slots.size();
  return ignored;
}

uint64_t OpenTick::Store(const Batch& batch, std::span<const uint32_t> slots, size_t begin,
                         size_t end) {
  const size_t dimensions = spec_.dimensions;
  const bool timed = !batch.observed_at_micros.empty();
  uint64_t ignored = 0;
  for (size_t i = begin; i < end; ++i) {
    const size_t ahead = slots[std::min(i + kApplyPrefetchDistance, end - 1)];
    __builtin_prefetch(&coordinates_[ahead * dimensions], 1);
    const size_t slot = slots[i];
    if (timed) {
      __builtin_prefetch(&observed_at_[ahead], 1);
      if (batch.observed_at_micros[i] < observed_at_[slot]) {
        ++ignored;
        continue;
      }
      observed_at_[slot] = batch.observed_at_micros[i];
    }
    const double* const from = &batch.coordinates[i * dimensions];
    double* const to = &coordinates_[slot * dimensions];
    to[0] = from[0];
    to[1] = from[1];
    for (size_t axis = 2; axis < dimensions; ++axis) to[axis] = from[axis];
  }
  return ignored;
}

void OpenTick::Remove(const Ids& ids) {
  const Buffer<uint32_t> ranks = roster_->Find(ids);
  for (size_t i = 0; i < ranks.size(); ++i) {
    size_t slot = ranks[i];
    if (slot == Roster::kAbsent) {
      slot = ids.names.empty() ? SlotIn(new_numbers_, ids.numbers[i])
                               : SlotIn(new_names_, AsAbsl(ids.names[i]));
    }
    if (slot == Roster::kAbsent) continue;
    coordinates_[slot * spec_.dimensions] = std::numeric_limits<double>::quiet_NaN();
    if (!observed_at_.empty()) observed_at_[slot] = kNeverObserved;
    any_removed_ = true;
  }
}

uint32_t OpenTick::SlotOfNewcomer(const Ids& ids, size_t index) {
  const auto next =
      static_cast<uint32_t>(roster_->size() + new_numbers_.size() + new_names_.size());
  return ids.names.empty() ? new_numbers_.try_emplace(ids.numbers[index], next).first->second
                           : new_names_.try_emplace(AsAbsl(ids.names[index]), next).first->second;
}

bool OpenTick::IsVacant(size_t slot) const {
  return std::isnan(coordinates_[slot * spec_.dimensions]);
}

template <typename Value, typename Newcomers>
void OpenTick::MergeNewcomers(Newcomers& newcomers) {
  Buffer<std::pair<Value, uint32_t>> added;
  added.reserve(newcomers.size());
  for (const auto& [id, slot] : newcomers) added.emplace_back(id, slot);
  if (added.size() <= kObjectGrain) {
    std::ranges::sort(added);
  } else {
    tbb::parallel_sort(added.begin(), added.end());
  }

  const size_t dimensions = spec_.dimensions;
  Buffer<Value> ids;
  Buffer<double> coordinates(coordinates_.size());
  Buffer<int64_t> observed_at;
  ids.reserve(slot_count());
  observed_at.reserve(observed_at_.size());
  const auto keep = [&](Value id, size_t slot) {
    if (IsVacant(slot)) return;
    std::copy_n(&coordinates_[slot * dimensions], dimensions,
                &coordinates[ids.size() * dimensions]);
    if (!observed_at_.empty()) observed_at.push_back(observed_at_[slot]);
    ids.push_back(id);
  };
  const std::span<const Value> known = ListOf<Value>(roster_->ids());
  size_t rank = 0;
  for (const auto& [id, slot] : added) {
    for (; rank < known.size() && known[rank] < id; ++rank) keep(known[rank], rank);
    keep(id, slot);
  }
  for (; rank < known.size(); ++rank) keep(known[rank], rank);

  coordinates.resize(ids.size() * dimensions);
  coordinates_ = std::move(coordinates);
  observed_at_ = std::move(observed_at);
  roster_ = std::make_shared<Roster>(std::move(ids));
  newcomers = Newcomers();
}

void OpenTick::Close() {
  if (any_removed_ || slot_count() != roster_->size()) {
    if (spec_.id_type == IdType::kNumber) {
      MergeNewcomers<uint64_t>(new_numbers_);
    } else {
      MergeNewcomers<std::string_view>(new_names_);
    }
  }
  Frame frame{.spec = spec_, .tick = tick(), .objects = closed_->objects};
  if (any_removed_ || any_moved_) {
    frame.objects = std::make_shared<ObjectIndex>(spec_, roster_, coordinates_, indexer_);
  }
  closed_ = std::make_shared<Frame>(std::move(frame));
  any_removed_ = false;
  any_moved_ = false;
}

}  // namespace dunlin::internal
