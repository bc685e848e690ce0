#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "base/buffer.h"
#include "core/store/footprint.h"
#include "core/store/id_dictionary.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Maps each id to a slot, an index into the owner's columns. An id in the dictionary has its rank
// as its slot. New ids get the slots after those, until Merge moves them into the dictionary.
class SlotMap {
 public:
  SlotMap() = default;
  explicit SlotMap(std::shared_ptr<const IdDictionary> known) : dictionary_(std::move(known)) {}

  const std::shared_ptr<const IdDictionary>& dictionary() const { return dictionary_; }
  size_t size() const { return dictionary_->size() + new_numbers_.size() + new_names_.size(); }
  bool has_new_ids() const { return size() != dictionary_->size(); }
  IdTotals totals() const { return {size(), dictionary_->text_bytes() + new_name_bytes_}; }

  // The slot of each id, or IdDictionary::kAbsent.
  Buffer<uint32_t> Find(const Ids& ids) const;
  // Like Find, but gives each unknown id a new slot. Only an empty name stays kAbsent.
  Buffer<uint32_t> FindOrAdd(const Ids& ids);

  // Builds a new dictionary of the ids whose slots `keep` accepts, so that every slot is a rank
  // again. Returns the former slot of each rank.
  Buffer<uint32_t> Merge(absl::FunctionRef<bool(uint32_t slot)> keep);

 private:
  template <typename Value, typename NewIds>
  Buffer<uint32_t> MergeWith(NewIds& new_ids, absl::FunctionRef<bool(uint32_t)> keep);

  std::shared_ptr<const IdDictionary> dictionary_ = std::make_shared<IdDictionary>();
  absl::flat_hash_map<uint64_t, uint32_t> new_numbers_;
  absl::flat_hash_map<std::string, uint32_t> new_names_;
  size_t new_name_bytes_ = 0;
};

}  // namespace dunlin::internal
