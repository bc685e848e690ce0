#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "base/buffer.h"

namespace dunlin::internal {

// Dictionary-encodes the names in a response; see Matches.name_places. Nearby queries find the same
// objects, so each name occurs about k times. The table may still list a name more than once.
class NameTable {
 public:
  // Fills the table. `names` must point into one IdDictionary, so that equal names have the same
  // address. Returns whether the encoded form is shorter on the wire than the plain names.
  bool Tabulate(std::span<const std::string_view> names);

  std::span<const std::string_view> distinct() const { return std::span(distinct_).first(count_); }
  // For each input name, its index in distinct().
  std::span<const uint32_t> places() const { return places_; }

 private:
  Buffer<std::string_view> distinct_;
  size_t count_ = 0;
  Buffer<uint32_t> places_;
};

}  // namespace dunlin::internal
