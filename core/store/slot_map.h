#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "base/buffer.h"
#include "core/store/footprint.h"
#include "core/store/id_dictionary.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Gives each id a slot in its owner's columns. Those of the roster have their rank as their slot,
// and newcomers follow them until Merge makes one roster of the two.
class SlotMap {
 public:
  const std::shared_ptr<const IdDictionary>& dictionary() const { return dictionary_; }
  size_t size() const { return dictionary_->size() + new_numbers_.size() + new_names_.size(); }
  bool has_newcomers() const { return size() != dictionary_->size(); }
  Tally tally() const { return {size(), dictionary_->text_bytes() + new_name_bytes_}; }
  // What FindOrAdd would add.
  Tally TallyUnknown(const Ids& ids) const;

  // The slot of each id, or IdDictionary::kAbsent.
  Buffer<uint32_t> Find(const Ids& ids) const;
  // Only an empty name is left absent.
  Buffer<uint32_t> FindOrAdd(const Ids& ids);

  // Forgets the ids that are not to be kept. Returns the former slot of each rank.
  Buffer<uint32_t> Merge(absl::FunctionRef<bool(uint32_t slot)> keep);

 private:
  template <typename Value, typename Newcomers>
  Buffer<uint32_t> MergeWith(Newcomers& newcomers, absl::FunctionRef<bool(uint32_t)> keep);

  std::shared_ptr<const IdDictionary> dictionary_ = std::make_shared<IdDictionary>();
  absl::flat_hash_map<uint64_t, uint32_t> new_numbers_;
  absl::flat_hash_map<std::string, uint32_t> new_names_;
  size_t new_name_bytes_ = 0;
};

}  // namespace dunlin::internal
