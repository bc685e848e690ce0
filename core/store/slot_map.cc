#include "core/store/slot_map.h"

#include <utility>

#include "base/sort.h"
#include "base/text.h"
#include "core/model/id_list.h"

namespace dunlin::internal {
namespace {

template <typename Map, typename Key>
uint32_t SlotIn(const Map& new_ids, const Key& key) {
  const auto found = new_ids.find(key);
  return found == new_ids.end() ? IdDictionary::kAbsent : found->second;
}

}  // namespace

Buffer<uint32_t> SlotMap::Find(const Ids& ids) const {
  Buffer<uint32_t> slots = dictionary_->Find(ids);
  if (!has_new_ids()) return slots;
  for (size_t i = 0; i < slots.size(); ++i) {
    if (slots[i] != IdDictionary::kAbsent) continue;
    slots[i] = ids.names.empty() ? SlotIn(new_numbers_, ids.numbers[i])
                                 : SlotIn(new_names_, AsAbsl(ids.names[i]));
  }
  return slots;
}

Buffer<uint32_t> SlotMap::FindOrAdd(const Ids& ids) {
  Buffer<uint32_t> slots = dictionary_->Find(ids);
  // Branch-free, so that the loop vectorizes.
  uint32_t unknown = 0;
  for (const uint32_t slot : slots) unknown += static_cast<uint32_t>(slot == IdDictionary::kAbsent);
  for (size_t i = 0; unknown != 0 && i < slots.size(); ++i) {
    if (slots[i] != IdDictionary::kAbsent) continue;
    const auto next = static_cast<uint32_t>(size());
    if (ids.names.empty()) {
      slots[i] = new_numbers_.try_emplace(ids.numbers[i], next).first->second;
    } else if (!ids.names[i].empty()) {
      slots[i] = new_names_.try_emplace(AsAbsl(ids.names[i]), next).first->second;
      if (slots[i] == next) new_name_bytes_ += ids.names[i].size();
    }
  }
  return slots;
}

template <typename Value, typename NewIds>
Buffer<uint32_t> SlotMap::MergeWith(NewIds& new_ids, absl::FunctionRef<bool(uint32_t)> keep) {
  Buffer<std::pair<Value, uint32_t>> added;
  added.reserve(new_ids.size());
  for (const auto& [id, slot] : new_ids) added.emplace_back(id, slot);
  SortInParallel(added);

  Buffer<Value> ids;
  Buffer<uint32_t> slots;
  ids.reserve(size());
  slots.reserve(size());
  const auto append_if_kept = [&](Value id, uint32_t slot) {
    if (!keep(slot)) return;
    ids.push_back(id);
    slots.push_back(slot);
  };
  const std::span<const Value> known = ListOf<Value>(dictionary_->ids());
  uint32_t rank = 0;
  for (const auto& [id, slot] : added) {
    for (; rank < known.size() && known[rank] < id; ++rank) append_if_kept(known[rank], rank);
    append_if_kept(id, slot);
  }
  for (; rank < known.size(); ++rank) append_if_kept(known[rank], rank);

  if (ids.size() < ids.capacity() / 2) ids.shrink_to_fit();
  dictionary_ = IdDictionary::Hashed(std::move(ids));
  new_ids = NewIds();
  new_name_bytes_ = 0;
  return slots;
}

Buffer<uint32_t> SlotMap::Merge(absl::FunctionRef<bool(uint32_t)> keep) {
  return dictionary_->ids().names.empty() && new_names_.empty()
             ? MergeWith<uint64_t>(new_numbers_, keep)
             : MergeWith<std::string_view>(new_names_, keep);
}

}  // namespace dunlin::internal
