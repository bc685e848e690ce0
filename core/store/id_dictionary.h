#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "base/buffer.h"
#include "base/parallel.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Ids, or a field's texts, in ascending order. The place of each in that order is its "rank".
// Immutable, so ticks in which objects only move share one roster.
class IdDictionary {
 public:
  static constexpr uint32_t kAbsent = UINT32_MAX;

  IdDictionary() = default;
  // The ids ascend strictly. The text of names is copied.
  explicit IdDictionary(Buffer<uint64_t> numbers);
  explicit IdDictionary(Buffer<std::string_view> names);
  IdDictionary(const IdDictionary&) = delete;
  IdDictionary& operator=(const IdDictionary&) = delete;

  Ids ids() const { return {.numbers = numbers_, .names = names_}; }
  size_t size() const { return ids().size(); }
  size_t text_bytes() const { return text_.size(); }
  size_t longest_name() const { return longest_name_; }

  // The rank of each of `ids`, or kAbsent.
  Buffer<uint32_t> Find(const Ids& ids) const { return Find(ids, kObjectGrain); }
  // The same on the calling thread alone.
  Buffer<uint32_t> FindHere(const Ids& ids) const { return Find(ids, ids.size()); }

 private:
  Buffer<uint32_t> Find(const Ids& ids, size_t grain) const;
  template <typename Value>
  size_t HomeOf(Value id) const;
  size_t After(size_t bucket) const { return bucket + 1 == buckets_.size() ? 0 : bucket + 1; }
  template <typename Value>
  void FillBuckets(std::span<const Value> ids);
  template <typename Value>
  void FindBlock(std::span<const Value> wanted, uint32_t* ranks) const;
  template <typename Value>
  void FindAll(std::span<const Value> wanted, size_t grain, uint32_t* ranks) const;

  Buffer<uint64_t> numbers_;
  Buffer<std::string_view> names_;
  Buffer<char> text_;
  size_t longest_name_ = 0;
  // Ranks by hash, with linear probing, half full. Unlike absl::flat_hash_map, at three times the
  // memory, it can be filled by several threads and probed a block at a time with prefetching.
  Buffer<uint32_t> buckets_;
};

}  // namespace dunlin::internal
