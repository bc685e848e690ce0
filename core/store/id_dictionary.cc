#include "core/store/id_dictionary.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>

#include "absl/hash/hash.h"
#include "base/parallel.h"
#include "core/model/id_list.h"

namespace dunlin::internal {
namespace {

// How many ids are probed together, so that their cache misses overlap.
constexpr size_t kProbeBlock = 64;
// A dictionary this small may last for one tick, and would not repay its hash table.
constexpr size_t kMaxUnhashedIds = 64;

}  // namespace

IdDictionary::IdDictionary(Buffer<std::string_view> names) : names_(std::move(names)) {
  size_t bytes = 0;
  for (const std::string_view name : names_) bytes += name.size();
  text_.resize(bytes);
  char* next = text_.data();
  for (std::string_view& name : names_) {
    longest_name_ = std::max(longest_name_, name.size());
    name = {next, name.copy(next, name.size())};
    next += name.size();
  }
}

template <typename Value>
size_t IdDictionary::HomeBucket(Value id) const {
  // absl::Hash is seeded per process. For integers it is one multiplication, which spreads
  // sequences unevenly, so it is applied twice.
  const uint64_t hash = absl::Hash<uint64_t>()(absl::Hash<Value>()(id));
  return (hash >> 32) * buckets_.size() >> 32;
}

template <typename Value>
void IdDictionary::FillBuckets(std::span<const Value> ids) {
  if (ids.size() <= kMaxUnhashedIds) return;
  buckets_.assign(2 * ids.size(), kAbsent);
  ParallelFor(ids.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t rank = begin; rank < end; ++rank) {
      if (rank + kProbeBlock < end) {
        __builtin_prefetch(&buckets_[HomeBucket(ids[rank + kProbeBlock])], 1);
      }
      const auto claim = [&](size_t bucket) {
        uint32_t expected = kAbsent;
        return std::atomic_ref(buckets_[bucket])
            .compare_exchange_strong(expected, static_cast<uint32_t>(rank),
                                     std::memory_order_relaxed);
      };
      for (size_t bucket = HomeBucket(ids[rank]); !claim(bucket);) bucket = NextBucket(bucket);
    }
  });
}

void IdDictionary::BuildHashTable() {
  FillBuckets(ids().numbers);
  FillBuckets(ids().names);
}

template <typename Value>
void IdDictionary::FindBlock(std::span<const Value> wanted, uint32_t* ranks) const {
  const std::span<const Value> known = ListOf<Value>(ids());
  std::array<size_t, kProbeBlock> buckets;
  std::array<uint8_t, kProbeBlock> pending;
  for (size_t i = 0; i < wanted.size(); ++i) {
    buckets[i] = HomeBucket(wanted[i]);
    pending[i] = static_cast<uint8_t>(i);
    __builtin_prefetch(&buckets_[buckets[i]]);
  }
  // Each round probes one bucket for every id that is still pending.
  for (size_t count = wanted.size(); count != 0;) {
    for (const size_t i : std::span(pending).first(count)) {
      ranks[i] = buckets_[buckets[i]];
      if (ranks[i] != kAbsent) __builtin_prefetch(&known[ranks[i]]);
    }
    for (const uint8_t i : std::span(pending).first(std::exchange(count, 0))) {
      buckets[i] = NextBucket(buckets[i]);
      pending[count] = i;
      if (ranks[i] != kAbsent) count += static_cast<size_t>(known[ranks[i]] != wanted[i]);
    }
  }
}

template <typename Value>
void IdDictionary::FindAll(std::span<const Value> wanted, size_t grain, uint32_t* ranks) const {
  const std::span<const Value> known = ListOf<Value>(ids());
  if (buckets_.empty()) {
    for (const Value id : wanted) {
      const auto found = std::ranges::lower_bound(known, id);
      *ranks++ = found != known.end() && *found == id ? found - known.begin() : kAbsent;
    }
    return;
  }
  ParallelFor(wanted.size(), grain, [&](size_t begin, size_t end) {
    for (size_t at = begin; at < end;) {
      const size_t count = std::min(kProbeBlock, end - at);
      FindBlock(wanted.subspan(at, count), ranks + at);
      at += count;
      // Fast path for ids that arrive in sorted order, as a simulation's do: the next id has the
      // next rank, and needs no hashing.
      for (size_t next = size_t{ranks[at - 1]} + 1;
           at < end && next < known.size() && known[next] == wanted[at]; ++next) {
        ranks[at++] = static_cast<uint32_t>(next);
      }
    }
  });
}

template void IdDictionary::FindAll(std::span<const uint64_t>, size_t, uint32_t*) const;
template void IdDictionary::FindAll(std::span<const std::string_view>, size_t, uint32_t*) const;

Buffer<uint32_t> IdDictionary::Find(const Ids& ids, size_t grain) const {
  Buffer<uint32_t> ranks(ids.size());
  FindAll(ids.numbers, grain, ranks.data());
  FindAll(ids.names, grain, ranks.data());
  return ranks;
}

}  // namespace dunlin::internal
