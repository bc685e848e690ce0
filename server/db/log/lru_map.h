#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <utility>

#include "absl/container/flat_hash_map.h"

namespace dunlin::internal {

// A value for each of the `Capacity` keys that were touched last.
template <typename Value, size_t Capacity>
class LruMap {
 public:
  using Entries = std::list<std::pair<uint64_t, Value>>;

  LruMap() = default;
  LruMap(const LruMap&) = delete;
  LruMap& operator=(const LruMap&) = delete;

  // Null if there is none.
  const Value* Find(uint64_t key) const {
    const auto found = places_.find(key);
    return found == places_.end() ? nullptr : &found->second->second;
  }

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

  // The latest comes last.
  const Entries& entries() const { return entries_; }
  template <typename Change>
  void ChangeEach(Change change) {
    for (auto& [key, value] : entries_) change(value);
  }

 private:
  Entries entries_;
  absl::flat_hash_map<uint64_t, typename Entries::iterator> places_;
};

}  // namespace dunlin::internal
