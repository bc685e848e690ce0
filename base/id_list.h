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

  void Append(const Ids& from, size_t index) {
    if (from.names.empty()) {
      numbers.push_back(from.numbers[index]);
    } else {
      names.push_back(from.names[index]);
    }
  }
  void Clear() {
    numbers.clear();
    names.clear();
  }
  Ids view() const { return {.numbers = numbers, .names = names}; }
};

// The list of `ids` that holds `Id`, which is uint64_t or std::string_view.
template <typename Id>
std::span<const Id> ListOf(const Ids& ids) {
  if constexpr (std::is_same_v<Id, uint64_t>) {
    return ids.numbers;
  } else {
    return ids.names;
  }
}

}  // namespace dunlin::internal
