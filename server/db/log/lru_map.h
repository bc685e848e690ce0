#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <utility>

#include "absl/container/flat_hash_map.h"

namespace dunlin::internal {

// A map that holds at most `Capacity` keys. When it is full, a new key evicts the one that was
// least recently passed to Touch. Not thread-safe.
template <typename Value, size_t Capacity>
class LruMap {
 public:
  using Entries = std::list<std::pair<uint64_t, Value>>;

  LruMap() = default;
  LruMap(const LruMap&) = delete;
  LruMap& operator=(const LruMap&) = delete;

  // Null if the key is absent. Does not change the eviction order.
  const Value* Find(uint64_t key) const {
    const auto found = places_.find(key);
    return found == places_.end() ? nullptr : &found->second->second;
  }

  // Returns the key's value, default-constructed if the key is new, and makes it the most recent.
  Value& Touch(uint64_t key) {
    if (const auto found = places_.find(key); found != places_.end()) {
      entries_.splice(entries_.end(), entries_, found->second);
      return entries_.back().second;
    }
    if (entries_.size() == Capacity) {
      places_.erase(entries_.front().first);
      entries_.pop_front();
    }
    places_.emplace(key, entries_.emplace(entries_.end(), key, Value()));
    return entries_.back().second;
  }

  // From the least recently touched to the most.
  const Entries& entries() const { return entries_; }
  // Calls `change` on every value, without changing the eviction order.
  template <typename Change>
  void ChangeEach(Change change) {
    for (auto& [key, value] : entries_) change(value);
  }

 private:
  Entries entries_;
  absl::flat_hash_map<uint64_t, typename Entries::iterator> places_;
};

}  // namespace dunlin::internal
