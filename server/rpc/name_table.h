#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "base/buffer.h"

namespace dunlin::internal {

// Lists the names of a message with few repeats. Queries that are near one another find the same
// objects, so a name comes about k times.
class NameTable {
 public:
  // The names point into one roster, so equal ones have one address. False unless the list and the
  // places are together shorter than the names.
  bool Tabulate(std::span<const std::string_view> names);

  std::span<const std::string_view> distinct() const { return std::span(distinct_).first(count_); }
  std::span<const uint32_t> places() const { return places_; }

 private:
  Buffer<std::string_view> distinct_;
  size_t count_ = 0;
  Buffer<uint32_t> places_;
};

}  // namespace dunlin::internal
