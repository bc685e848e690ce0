#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

// Growable columns of field values. Names and texts are views, which the list does not own.
class FieldList {
 public:
  struct Values {
    std::string_view name;
    std::vector<double> numbers;
    std::vector<std::string_view> texts;
  };

  // Resets to `count` empty columns, and keeps their capacity.
  void Reset(size_t count);
  Values& operator[](size_t index) { return columns_[index]; }
  size_t size() const { return columns_.size(); }

  // The columns as Fields. Valid until the columns change.
  std::span<const Field> View();

 private:
  std::vector<Values> columns_;
  std::vector<Field> views_;
};

}  // namespace dunlin::internal
