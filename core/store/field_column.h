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
#include "core/model/field_list.h"
#include "core/store/id_dictionary.h"
#include "core/store/slot_map.h"
#include "dunlin/types.h"

namespace dunlin::internal {

inline constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

// One field in a closed tick. Immutable, so ticks in which it does not change share it.
struct FieldColumn {
  // By rank: a number, the rank of a text in `texts`, or NaN.
  Buffer<double> values;
  // The distinct texts in use. Null for a number field.
  std::shared_ptr<const IdDictionary> texts;

  std::string_view TextOf(uint32_t rank) const {
    return std::isnan(values[rank]) ? "" : texts->ids().names[static_cast<size_t>(values[rank])];
  }
};

using FieldColumns = std::map<std::string, std::shared_ptr<const FieldColumn>, std::less<>>;

// The values of these fields for these objects. The views in `out` point into `fields`.
void CopyFields(const FieldColumns& fields, std::span<const std::string> names,
                std::span<const uint32_t> ranks, FieldList& out);
// The most that one object's values of these fields add to a message.
size_t EncodedFieldBytes(const FieldColumns& fields, std::span<const std::string> names);

// One field in the open tick, by the slots of its objects.
class OpenField {
 public:
  explicit OpenField(FieldType type) : type_(type) {}

  const SlotMap& texts() const { return texts_; }

  // New slots have no value.
  void Resize(size_t slots);
  void Clear(uint32_t slot);
  // Gives `slots[i]` value i, unless it is IdDictionary::kAbsent. `grain` is as for ParallelFor.
  void Store(const Field& field, std::span<const uint32_t> slots, size_t grain);
  // As after SlotMap::Merge.
  void Reorder(std::span<const uint32_t> former_slots);

  // Once the slots are ranks.
  std::shared_ptr<const FieldColumn> Close();

 private:
  // Leaves a roster of the texts in use, and their ranks as the values.
  void MergeTexts();

  FieldType type_;
  Buffer<double> values_;
  SlotMap texts_;
  // Null once the values differ from it.
  std::shared_ptr<const FieldColumn> closed_;
};

}  // namespace dunlin::internal
