#include "core/store/subset_cache.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

// Few enough for a linear search.
constexpr size_t kMaxSubsets = 32;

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

}  // namespace dunlin::internal
