#include "core/index/parallel_sort.h"

#include <hwy/contrib/sort/vqsort.h>

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <utility>
#include <vector>

#include "base/buffer.h"
#include "base/parallel.h"

namespace dunlin::internal {
namespace {

// 512 KiB of values: within a core's L2 cache.
constexpr size_t kSortPiece = 65536;
// Below this, vqsort's setup costs more than it saves.
constexpr size_t kMinVectorSort = 256;
constexpr int kDigitBits = 8;
constexpr int kMaxPieceDigitBits = 11;
constexpr size_t kDigits = size_t{1} << kDigitBits;

using DigitCounts = std::array<size_t, kDigits>;

void SortFully(std::span<uint64_t> values) {
  if (values.size() < kMinVectorSort) {
    std::ranges::sort(values);
  } else {
    thread_local const hwy::Sorter kSorter;
    kSorter(values.data(), values.size(), hwy::SortAscending());
  }
}

// Sorts `values`, which agree above their low `bits`, by the next two digits, the less significant
// first. The digits are wide enough to tell most evenly spread values apart.
void SortPiece(std::span<uint64_t> values, std::span<uint64_t> spare, int bits) {
  const int width =
      std::min<int>(static_cast<int>(std::bit_width(values.size()) + 5) / 2, kMaxPieceDigitBits);
  const int shift = bits - 2 * width;
  if (values.size() < kMinVectorSort || shift < 0) {
    SortFully(values);
    return;
  }
  const uint32_t mask = (1U << width) - 1;
  std::array<uint32_t, 1 << kMaxPieceDigitBits> lows;
  std::array<uint32_t, 1 << kMaxPieceDigitBits> highs;
  std::fill_n(lows.begin(), mask + 1, 0);
  std::fill_n(highs.begin(), mask + 1, 0);
#pragma GCC unroll 4
  for (const uint64_t value : values) {
    ++lows[value >> shift & mask];
    ++highs[value >> (shift + width) & mask];
  }
  std::exclusive_scan(lows.begin(), lows.begin() + mask + 1, lows.begin(), 0U);
  std::exclusive_scan(highs.begin(), highs.begin() + mask + 1, highs.begin(), 0U);
#pragma GCC unroll 4
  for (const uint64_t value : values) spare[lows[value >> shift & mask]++] = value;
#pragma GCC unroll 4
  for (const uint64_t value : spare) values[highs[value >> (shift + width) & mask]++] = value;

  // Fully sorts each run that ties on both digits and is longer than kMaxUnsortedRun. Such a run
  // contains two values that are kStep apart in this loop.
  constexpr size_t kStep = kMaxUnsortedRun / 2;
  for (size_t at = 0; at + kStep < values.size(); at += kStep) {
    const auto differs = [shift, one = values[at]](uint64_t other) {
      return (one ^ other) >> shift != 0;
    };
    if (differs(values[at + kStep])) continue;
    size_t begin = at;
    while (begin > 0 && !differs(values[begin - 1])) --begin;
    const auto end = std::ranges::find_if(values.subspan(at + kStep), differs) - values.begin();
    if (end - begin > kMaxUnsortedRun) SortFully(values.subspan(begin, end - begin));
    at = end - kStep;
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
    SortPiece(values, spare, bits);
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

void SortApproximately(std::span<uint64_t> values) {
  Buffer<uint64_t> spare(values.size());
  SortLowBits(values, spare, 64, /*into_spare=*/false);
}

}  // namespace dunlin::internal
