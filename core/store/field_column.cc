#include "core/store/field_column.h"

#include <algorithm>
#include <vector>

#include "base/gather.h"
#include "base/parallel.h"

namespace dunlin::internal {

void OpenField::Resize(size_t slots) {
  if (slots != values_.size()) closed_.reset();
  values_.resize(slots, kNoValue);
}

void OpenField::Clear(uint32_t slot) {
  values_[slot] = kNoValue;
  closed_.reset();
}

void OpenField::Store(const Field& field, std::span<const uint32_t> slots, size_t grain) {
  closed_.reset();
  const Buffer<uint32_t> codes = texts_.FindOrAdd({.names = field.texts});
  ParallelFor(slots.size(), grain, [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) {
      if (slots[i] == IdDictionary::kAbsent) continue;
      if (type_ == FieldType::kNumber) {
        values_[slots[i]] = field.numbers[i];
      } else {
        values_[slots[i]] = codes[i] == IdDictionary::kAbsent ? kNoValue : codes[i];
      }
    }
  });
  // Otherwise a tick that stays open would keep every text that was ever overwritten.
  if (texts_.size() > 2 * values_.size() + kObjectGrain) MergeTexts();
}

void OpenField::Reorder(std::span<const uint32_t> former_slots) {
  values_ = Gathered(values_, former_slots);
  closed_.reset();
}

void OpenField::MergeTexts() {
  std::vector<uint8_t> used(texts_.size());
  for (const double value : values_) {
    if (!std::isnan(value)) used[static_cast<size_t>(value)] = 1;
  }
  if (!texts_.has_new_ids() && std::ranges::find(used, 0) == used.end()) return;
  const Buffer<uint32_t> former = texts_.Merge([&](uint32_t slot) { return used[slot] != 0; });
  Buffer<uint32_t> ranks(used.size());
  for (uint32_t rank = 0; rank < former.size(); ++rank) ranks[former[rank]] = rank;
  for (double& value : values_) {
    if (!std::isnan(value)) value = ranks[static_cast<size_t>(value)];
  }
}

std::shared_ptr<const FieldColumn> OpenField::Close() {
  if (closed_ != nullptr) return closed_;
  const auto column = std::make_shared<FieldColumn>();
  if (type_ == FieldType::kText) {
    MergeTexts();
    column->texts = texts_.dictionary();
  }
  column->values = values_;
  return closed_ = column;
}

}  // namespace dunlin::internal
