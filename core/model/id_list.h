#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

// A growable column of ids. Names are views, which the list does not own.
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

// `ids.numbers` if `Value` is uint64_t, or `ids.names` if it is std::string_view.
template <typename Value>
std::span<const Value> ListOf(const Ids& ids) {
  if constexpr (std::is_same_v<Value, uint64_t>) {
    return ids.numbers;
  } else {
    return ids.names;
  }
}

}  // namespace dunlin::internal
