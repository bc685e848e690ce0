#include "core/index/parallel_sort.h"

#include <hwy/contrib/sort/vqsort.h>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "core/support/buffer.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

// 512 KiB of values: within a core's L2 cache.
constexpr size_t kSortPiece = 65536;
// Below this, vqsort's setup costs more than it saves.
constexpr size_t kMinVectorSort = 256;
constexpr int kDigitBits = 8;
constexpr size_t kDigits = size_t{1} << kDigitBits;

using DigitCounts = std::array<size_t, kDigits>;

void SortPiece(std::span<uint64_t> values) {
  if (values.size() < kMinVectorSort) {
    std::ranges::sort(values);
  } else {
    thread_local const hwy::Sorter kSorter;
    kSorter(values.data(), values.size(), hwy::SortAscending());
  }
}

// Moves `from` to `to`, grouped by the digit at `shift`. Returns where each group ends.
DigitCounts ScatterByDigit(std::span<const uint64_t> from, std::span<uint64_t> to, int shift) {
  std::vector<DigitCounts> blocks((from.size() + kSortPiece - 1) / kSortPiece);
  const auto for_each_value = [&](auto visit) {
    ParallelFor(blocks.size(), 1, [&](size_t begin, size_t end) {
      for (size_t block = begin; block < end; ++block) {
        const auto rest = from.subspan(block * kSortPiece);
        DigitCounts counts = blocks[block];
        for (const uint64_t value : rest.first(std::min(rest.size(), kSortPiece))) {
          visit(counts[(value >> shift) % kDigits], value);
        }
        blocks[block] = counts;
      }
    });
  };
  for_each_value([](size_t& count, uint64_t /*value*/) { ++count; });
  size_t total = 0;
  for (size_t digit = 0; digit < kDigits; ++digit) {
    for (DigitCounts& block : blocks) total += std::exchange(block[digit], total);
  }
  for_each_value([out = to.data()](size_t& next, uint64_t value) { out[next++] = value; });
  return blocks.back();
}

// Sorts `values`, which agree above their low `bits`. The result ends up in `spare` if
// `into_spare`; either way both are overwritten.
void SortLowBits(std::span<uint64_t> values, std::span<uint64_t> spare, int bits, bool into_spare) {
  if (values.size() <= kSortPiece || bits < kDigitBits) {
    SortPiece(values);
    if (into_spare) std::ranges::copy(values, spare.begin());
    return;
  }
  const int shift = bits - kDigitBits;
  const DigitCounts ends = ScatterByDigit(values, spare, shift);
  ParallelFor(kDigits, 1, [&](size_t begin, size_t end) {
    for (size_t digit = begin; digit < end; ++digit) {
      const size_t first = digit == 0 ? 0 : ends[digit - 1];
      const size_t count = ends[digit] - first;
      SortLowBits(spare.subspan(first, count), values.subspan(first, count), shift, !into_spare);
    }
  });
}

}  // namespace

void ParallelSort(std::span<uint64_t> values) {
  Buffer<uint64_t> spare(values.size() > kSortPiece ? values.size() : 0);
  SortLowBits(values, spare, 64, /*into_spare=*/false);
}

}  // namespace dunlin::internal
