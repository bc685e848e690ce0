#include "core/store/subset_cache.h"

#include <algorithm>
#include <utility>

#include "absl/hash/hash.h"

namespace dunlin::internal {
namespace {

// Few enough for a linear search.
constexpr size_t kMaxSubsets = 32;
constexpr size_t kCountedFilters = 64;

size_t HashOfFilter(std::span<const Condition> where) {
  size_t hash = 0;
  for (const auto& [field, test] : where) {
    if (const auto* const range = std::get_if<Condition::Range>(&test)) {
      hash = absl::HashOf(hash, field, range->min.value_or(-1), range->max.value_or(-1));
    } else {
      const auto& one_of = std::get<Condition::OneOf>(test);
      hash = absl::HashOf(hash, field, one_of.numbers, one_of.texts);
    }
  }
  return hash;
}

}  // namespace

std::shared_ptr<const ObjectIndex> SubsetCache::Find(std::span<const Condition> where) {
  const absl::MutexLock lock(&mutex_);
  const auto found = std::ranges::find_if(
      entries_, [&](const Entry& entry) { return std::ranges::equal(entry.where, where); });
  if (found == entries_.end()) return nullptr;
  entries_.splice(entries_.begin(), entries_, found);
  return found->subset;
}

void SubsetCache::Keep(std::span<const Condition> where, std::shared_ptr<const ObjectIndex> subset,
                       size_t max_objects) {
  const absl::MutexLock lock(&mutex_);
  entries_.remove_if([&](const Entry& entry) { return std::ranges::equal(entry.where, where); });
  entries_.push_front({.where = {where.begin(), where.end()}, .subset = std::move(subset)});
  size_t objects = 0;
  for (const Entry& entry : entries_) objects += entry.subset->tree().size();
  while (objects > max_objects || entries_.size() > kMaxSubsets) {
    objects -= entries_.back().subset->tree().size();
    entries_.pop_back();
  }
}

size_t SubsetCache::AddTested(std::span<const Condition> where, size_t objects) {
  const size_t hash = HashOfFilter(where);
  const absl::MutexLock lock(&mutex_);
  tested_.resize(kCountedFilters);
  Tested& tested = tested_[hash % kCountedFilters];
  if (tested.filter_hash != hash) tested = {.filter_hash = hash};
  return tested.objects += objects;
}

}  // namespace dunlin::internal
