#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "base/buffer.h"
#include "base/parallel.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A sorted set of ids, or of a field's texts, with a hash table for lookup. An id's index in the
// sorted order is its "rank". Immutable, so ticks in which objects only move share one dictionary.
class IdDictionary {
 public:
  static constexpr uint32_t kAbsent = UINT32_MAX;

  IdDictionary() = default;
  // The ids must be sorted and distinct. The characters of names are copied.
  explicit IdDictionary(Buffer<uint64_t> numbers) : numbers_(std::move(numbers)) {}
  explicit IdDictionary(Buffer<std::string_view> names);
  IdDictionary(const IdDictionary&) = delete;
  IdDictionary& operator=(const IdDictionary&) = delete;

  // Makes a dictionary with its hash table.
  template <typename Value>
  static std::shared_ptr<const IdDictionary> Hashed(Buffer<Value> ids) {
    const auto dictionary = std::make_shared<IdDictionary>(std::move(ids));
    dictionary->BuildHashTable();
    return dictionary;
  }
  // Until this is called, which must be before the dictionary is shared, lookups bisect.
  void BuildHashTable();

  Ids ids() const { return {.numbers = numbers_, .names = names_}; }
  size_t size() const { return ids().size(); }
  size_t text_bytes() const { return text_.size(); }
  size_t longest_name() const { return longest_name_; }

  // The rank of each of `ids`, or kAbsent. Large lookups run in parallel.
  Buffer<uint32_t> Find(const Ids& ids) const { return Find(ids, kObjectGrain); }
  // Like Find, but runs only on the calling thread.
  Buffer<uint32_t> FindSerially(const Ids& ids) const { return Find(ids, ids.size()); }
  // The same, into `ranks`. `Value` is uint64_t or std::string_view.
  template <typename Value>
  void FindSerially(std::span<const Value> wanted, uint32_t* ranks) const {
    FindAll(wanted, wanted.size(), ranks);
  }

 private:
  Buffer<uint32_t> Find(const Ids& ids, size_t grain) const;
  template <typename Value>
  size_t HomeBucket(Value id) const;
  size_t NextBucket(size_t bucket) const { return bucket + 1 == buckets_.size() ? 0 : bucket + 1; }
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
  // A half-full hash table of ranks, with linear probing. absl::flat_hash_map would take three
  // times the memory, and cannot be filled by several threads or probed a block at a time with
  // prefetching. It stays empty for a few ids.
  Buffer<uint32_t> buckets_;
};

}  // namespace dunlin::internal
