#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "base/buffer.h"
#include "core/store/id_dictionary.h"
#include "core/store/slot_map.h"
#include "dunlin/types.h"

namespace dunlin::internal {

inline constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

// The values of one field in a segment. Immutable, so ticks in which the field does not change
// share the column.
struct FieldColumn {
  // Indexed by object rank. Holds the number, or for a text field the text's rank in `texts`. NaN
  // means no value.
  Buffer<double> values;
  // The distinct texts in use. Null for a number field.
  std::shared_ptr<const IdDictionary> texts;

  std::string_view TextOf(uint32_t rank) const {
    return std::isnan(values[rank]) ? "" : texts->ids().names[static_cast<size_t>(values[rank])];
  }
};

using FieldColumns = std::map<std::string, std::shared_ptr<const FieldColumn>, std::less<>>;

// The values of one field in an ObjectTable, indexed by object slot. Texts are dictionary-encoded.
class OpenField {
 public:
  explicit OpenField(FieldType type) : type_(type) {}
  explicit OpenField(const std::shared_ptr<const FieldColumn>& column)
      : type_(column->texts == nullptr ? FieldType::kNumber : FieldType::kText),
        values_(column->values),
        texts_(column->texts == nullptr ? SlotMap() : SlotMap(column->texts)),
        closed_(column) {}

  const SlotMap& texts() const { return texts_; }

  // New slots have no value.
  void Resize(size_t slots);
  void Clear(uint32_t slot);
  // Stores value i of `field` in slot `slots[i]`, unless that is IdDictionary::kAbsent. `grain` is
  // as for ParallelFor.
  void Store(const Field& field, std::span<const uint32_t> slots, size_t grain);
  // Moves the values to their new slots. `former_slots` is the result of SlotMap::Merge.
  void Reorder(std::span<const uint32_t> former_slots);

  // Returns an immutable copy of the values. The objects' slots must equal their ranks, as they do
  // after SlotMap::Merge.
  std::shared_ptr<const FieldColumn> Close();

 private:
  // Rebuilds the dictionary with only the texts in use, and re-encodes the values as ranks in it.
  void MergeTexts();

  FieldType type_;
  Buffer<double> values_;
  SlotMap texts_;
  // The last result of Close, or null if the values may have changed since.
  std::shared_ptr<const FieldColumn> closed_;
};

}  // namespace dunlin::internal
