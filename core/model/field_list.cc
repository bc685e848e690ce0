#include "core/model/field_list.h"

namespace dunlin::internal {

void FieldList::Reset(size_t count) {
  columns_.resize(count);
  for (Values& column : columns_) {
    column.numbers.clear();
    column.texts.clear();
  }
}

std::span<const Field> FieldList::View() {
  views_.clear();
  for (const Values& column : columns_) {
    views_.push_back({.name = column.name, .numbers = column.numbers, .texts = column.texts});
  }
  return views_;
}

}  // namespace dunlin::internal
