// Upper bounds on the size of columns in an encoded protobuf message.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "dunlin/types.h"

namespace dunlin::internal {

// The bytes added to each string: a tag, and a length of up to two bytes.
inline constexpr size_t kTextOverhead = 3;

// The most bytes that one id or field value takes. `longest_text` is the length of the longest
// string in its column, or 0 for a column of numbers.
inline size_t MaxValueBytes(size_t longest_text) {
  return longest_text == 0 ? sizeof(uint64_t) : longest_text + kTextOverhead;
}

inline size_t WireBytes(std::span<const std::string_view> texts) {
  size_t bytes = 0;
  for (const std::string_view text : texts) bytes += text.size() + kTextOverhead;
  return bytes;
}

inline size_t WireBytes(const Ids& ids) { return ids.numbers.size_bytes() + WireBytes(ids.names); }

// Counts only the field's values, not its name.
inline size_t WireBytes(const Field& field) {
  return field.numbers.size_bytes() + WireBytes(field.texts);
}

inline size_t WireBytes(std::span<const Field> fields) {
  // A map entry, its key, its column and the column's list each have a tag and a length.
  constexpr size_t kEntryOverhead = 24;
  size_t bytes = 0;
  for (const Field& field : fields) bytes += kEntryOverhead + field.name.size() + WireBytes(field);
  return bytes;
}

}  // namespace dunlin::internal
