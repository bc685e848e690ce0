#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/hash/hash.h"

namespace dunlin::internal {

// A reusable hash set of the keys of one short row, which marks the keys that are looked up.
// Clearing and refilling an absl::flat_hash_set for each row takes longer than the search that
// found the row.
class KeySet {
 public:
  // Replaces the contents and clears all marks. `keys` must stay valid until the next Assign.
  void Assign(std::span<const uint64_t> keys) {
    keys_ = keys;
    const size_t size = std::bit_ceil(kBucketsPerKey * keys.size() + 2);
    shift_ = std::countl_zero(size) + 1;
    buckets_.assign(size, 0);
    marked_.assign(keys.size() + 1, 0);
    for (uint32_t i = 0; i < keys.size(); ++i) {
      size_t bucket = HomeBucket(keys[i]);
      while (buckets_[bucket] != 0) bucket = (bucket + 1) & (size - 1);
      buckets_[bucket] = i + 1;
    }
  }

  // Returns whether `key` is in the set, and marks it if so.
  bool FindAndMark(uint64_t key) {
    size_t bucket = HomeBucket(key);
    while (buckets_[bucket] != 0 && keys_[buckets_[bucket] - 1] != key) {
      bucket = (bucket + 1) & (buckets_.size() - 1);
    }
    marked_[buckets_[bucket]] = 1;
    return buckets_[bucket] != 0;
  }

  bool is_marked(size_t index) const { return marked_[index + 1] != 0; }

 private:
  // Sparse enough that a probe seldom takes a second step, which would be a branch misprediction.
  static constexpr size_t kBucketsPerKey = 8;

  size_t HomeBucket(uint64_t key) const { return (key ^ key >> 32) * multiplier_ >> shift_; }

  // Differs from process to process, so that no set of ids always collides.
  const uint64_t multiplier_ = absl::Hash<uint64_t>()(absl::Hash<uint64_t>()(1)) | 1;
  std::span<const uint64_t> keys_;
  int shift_ = 0;
  // Each bucket holds a key's index plus 1, or 0 if it is empty.
  std::vector<uint32_t> buckets_;
  std::vector<uint32_t> marked_;
};

}  // namespace dunlin::internal
