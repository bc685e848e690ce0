#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/hash/hash.h"

namespace dunlin::internal {

// Ticks off the keys of one short row after another. Clearing and refilling an absl::flat_hash_set
// for each row takes longer than the search that found it.
class KeySet {
 public:
  // `keys` are needed until the next call.
  void Assign(std::span<const uint64_t> keys) {
    keys_ = keys;
    const size_t size = std::bit_ceil(kBucketsPerKey * keys.size() + 2);
    shift_ = std::countl_zero(size) + 1;
    buckets_.assign(size, 0);
    ticked_.assign(keys.size() + 1, 0);
    for (uint32_t i = 0; i < keys.size(); ++i) {
      size_t bucket = HomeOf(keys[i]);
      while (buckets_[bucket] != 0) bucket = (bucket + 1) & (size - 1);
      buckets_[bucket] = i + 1;
    }
  }

  // Whether `key` is one of them.
  bool TickOff(uint64_t key) {
    size_t bucket = HomeOf(key);
    while (buckets_[bucket] != 0 && keys_[buckets_[bucket] - 1] != key) {
      bucket = (bucket + 1) & (buckets_.size() - 1);
    }
    ticked_[buckets_[bucket]] = 1;
    return buckets_[bucket] != 0;
  }

  bool is_ticked(size_t index) const { return ticked_[index + 1] != 0; }

 private:
  // So sparse that a probe seldom has to take a second step, which no predictor foresees.
  static constexpr size_t kBucketsPerKey = 8;

  size_t HomeOf(uint64_t key) const { return (key ^ key >> 32) * multiplier_ >> shift_; }

  // Differs from process to process, so that no set of ids always collides.
  const uint64_t multiplier_ = absl::Hash<uint64_t>()(absl::Hash<uint64_t>()(1)) | 1;
  std::span<const uint64_t> keys_;
  int shift_ = 0;
  // A key's index plus 1, or 0.
  std::vector<uint32_t> buckets_;
  std::vector<uint32_t> ticked_;
};

}  // namespace dunlin::internal
