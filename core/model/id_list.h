#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

// A growing column of ids. The text of names stays with its owner.
struct IdList {
  std::vector<uint64_t> numbers;
  std::vector<std::string_view> names;

  void Append(const Id& id) {
    if (id.name.empty()) {
      numbers.push_back(id.number);
    } else {
      names.push_back(id.name);
    }
  }
  void Clear() {
    numbers.clear();
    names.clear();
  }
  Ids view() const { return {.numbers = numbers, .names = names}; }
};

// The list of `ids` that holds `Value`, which is uint64_t or std::string_view.
template <typename Value>
std::span<const Value> ListOf(const Ids& ids) {
  if constexpr (std::is_same_v<Value, uint64_t>) {
    return ids.numbers;
  } else {
    return ids.names;
  }
}

}  // namespace dunlin::internal
