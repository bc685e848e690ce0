#include "core/store/roster.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>

#include "absl/hash/hash.h"
#include "base/id_list.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

// Ids whose cache misses overlap.
constexpr size_t kProbeBlock = 64;

template <typename Visit>
void ForEachProbeBlock(size_t count, Visit visit) {
  ParallelFor(count, kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t first = begin; first < end; first += kProbeBlock) {
      visit(first, std::min(kProbeBlock, end - first));
    }
  });
}

}  // namespace

Roster::Roster(Buffer<uint64_t> numbers) : numbers_(std::move(numbers)) {
  FillBuckets(ids().numbers);
}

Roster::Roster(Buffer<std::string_view> names) : names_(std::move(names)) {
  size_t bytes = 0;
  for (const std::string_view name : names_) bytes += name.size();
  text_.resize(bytes);
  char* next = text_.data();
  for (std::string_view& name : names_) {
    longest_name_ = std::max(longest_name_, name.size());
    name = {next, name.copy(next, name.size())};
    next += name.size();
  }
  FillBuckets(ids().names);
}

template <typename Id>
size_t Roster::HomeOf(Id id) const {
  // absl::Hash is seeded per process. For integers it is one multiplication, which spreads
  // sequences unevenly, so it is applied twice.
  const uint64_t hash = absl::Hash<uint64_t>()(absl::Hash<Id>()(id));
  return (hash >> 32) * buckets_.size() >> 32;
}

template <typename Id>
void Roster::FillBuckets(std::span<const Id> ids) {
  buckets_.assign(2 * ids.size(), kAbsent);
  ForEachProbeBlock(ids.size(), [&](size_t first, size_t count) {
    std::array<size_t, kProbeBlock> homes;
    for (size_t i = 0; i < count; ++i) {
      homes[i] = HomeOf(ids[first + i]);
      __builtin_prefetch(&buckets_[homes[i]], 1);
    }
    for (size_t i = 0; i < count; ++i) {
      for (size_t bucket = homes[i];; bucket = After(bucket)) {
        uint32_t expected = kAbsent;
        if (std::atomic_ref(buckets_[bucket])
                .compare_exchange_strong(expected, static_cast<uint32_t>(first + i),
                                         std::memory_order_relaxed)) {
          break;
        }
      }
    }
  });
}

template <typename Id>
void Roster::FindBlock(std::span<const Id> wanted, uint32_t* ranks) const {
  const std::span<const Id> known = ListOf<Id>(ids());
  std::array<size_t, kProbeBlock> buckets;
  std::array<uint8_t, kProbeBlock> pending;
  for (size_t i = 0; i < wanted.size(); ++i) {
    buckets[i] = HomeOf(wanted[i]);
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
      buckets[i] = After(buckets[i]);
      pending[count] = i;
      if (ranks[i] != kAbsent) count += static_cast<size_t>(known[ranks[i]] != wanted[i]);
    }
  }
}

Buffer<uint32_t> Roster::Find(const Ids& ids) const {
  if (size() == 0) return Buffer<uint32_t>(ids.size(), kAbsent);
  Buffer<uint32_t> ranks(ids.size());
  ForEachProbeBlock(ids.size(), [&](size_t first, size_t count) {
    if (ids.names.empty()) {
      FindBlock(ids.numbers.subspan(first, count), &ranks[first]);
    } else {
      FindBlock(ids.names.subspan(first, count), &ranks[first]);
    }
  });
  return ranks;
}

}  // namespace dunlin::internal
