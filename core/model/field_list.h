#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

// Growing columns of field values. The text of names and values stays with its owner.
class FieldList {
 public:
  struct Values {
    std::string_view name;
    std::vector<double> numbers;
    std::vector<std::string_view> texts;
  };

  // Starts over with this many empty columns, and keeps their memory.
  void Reset(size_t count);
  Values& operator[](size_t index) { return columns_[index]; }
  size_t size() const { return columns_.size(); }

  // Valid until the columns change.
  std::span<const Field> View();

 private:
  std::vector<Values> columns_;
  std::vector<Field> views_;
};

}  // namespace dunlin::internal
