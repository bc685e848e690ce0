// The SIMD kernels of the kNN group search (group_search.h), and the data that they work on. They
// are compiled once per instruction set.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "core/search/kernels.h"

namespace dunlin::internal {

// The sorting network takes this many keys of each query at a time.
inline constexpr size_t kSortBlock = 16;

// kNN works on 32-bit "sort keys". The high bits of one are a candidate's squared distance in
// window units, as a fraction of 1, and the low bits are its index.
//
// That distance plus a power of two, the bias, is a float whose mantissa is the distance in fixed
// point. A larger bias leaves it fewer bits, and so makes room for a longer index.
struct KeyFormat {
  static constexpr KeyFormat For(size_t candidates) {
    const int shift = IndexBitsFor(candidates);
    return {.bias = static_cast<float>(1 << (shift - kMinIndexBits)), .shift = shift};
  }

  uint32_t index_mask() const { return (1U << shift) - 1; }
  // With index 0.
  uint32_t KeyOf(float biased) const { return std::bit_cast<uint32_t>(biased) << shift; }

  float bias = 1;
  int shift = 0;
};

// The sorting network keeps this many keys of each query, and knows the next two.
constexpr size_t KeptRowsFor(size_t needed) {
  return std::bit_ceil(std::max<size_t>(needed, 2) - 1);
}

// NearestKernels::lanes queries inside a window's box, to be searched together with one in each
// lane.
struct LaneBatch {
  // How many of the smallest keys make an answer.
  size_t needed = 0;
  KeyFormat format;
  // Keys at most this far apart may be in the wrong order.
  uint32_t margin = 0;
  // Squared, in window units: the distance beyond which no query needs anything, and a guess at one
  // that holds the needed. The guess affects only speed.
  float max_squared = 0;
  float guess_squared = 0;
  // By axis, a coordinate for each lane.
  std::array<const double*, 3> centers{};
  // The box around each vector of candidates, by axis. See NearestKernels::bound_vectors.
  std::array<float*, 3> lows{};
  std::array<float*, 3> highs{};

  // Receives the needed keys in order: the j-th of query i at rows[j * lanes + i]. It needs room
  // for KeptRowsFor(needed) + kSortBlock rows, and one for each candidate.
  uint32_t* rows = nullptr;
  // Receives, laid out like `rows`, the byte offsets of their records.
  uint32_t* offsets = nullptr;
  // Room for a word per candidate, and for one per vector of them.
  uint32_t* chosen = nullptr;
  uint32_t* vectors = nullptr;
  // Receives the centers in window units, and each query's limit: the biased squared distance up to
  // which the window lacks nothing, or max_squared. Candidates beyond get keys as if they were
  // there.
  alignas(64) std::array<std::array<float, kMaxLanes>, 3> float32_centers{};
  std::array<float, kMaxLanes> limits{};
};

struct LaneOutcome {
  // These have a bit for each query. Two needed keys are within the margin.
  uint32_t close_inside = 0;
  // The last needed key is within the margin of the next, or of the limit.
  uint32_t close_at_cut = 0;
  // The latter, and the limit is the window's edge.
  uint32_t uncovered = 0;
  // Of the last needed keys.
  float mean_squared = 0;
  bool took_second_round = false;
  // Candidates that were tested against the queries' box, and those that got keys.
  size_t tested = 0;
  size_t keys = 0;
};

// Rows of equal length. Entry j of row i is the record at byte offsets[j * lanes + i]; the spare
// offsets must be valid too.
struct RecordRows {
  const Record* records = nullptr;
  const uint32_t* offsets = nullptr;
  size_t length = 0;
  size_t count = 0;
  // By axis, a coordinate for each row.
  std::array<const double*, 3> centers{};
};

struct NearestKernels {
  // How many queries are searched at once: the number of 32-bit lanes in a vector.
  size_t lanes;

  // Fills the batch's lows and highs. It may write and read candidates up to the next multiple of
  // lanes * lanes.
  void (*bound_vectors)(const FloatPoints& candidates, const LaneBatch& batch);

  LaneOutcome (*search_lanes)(const Window& window, const FloatPoints& candidates,
                              LaneBatch& batch);

  // After search_lanes, writes to `chosen` one query's keys above `after` and up to `last`, which
  // is below its limit. Returns how many.
  size_t (*list_keys)(const FloatPoints& candidates, const LaneBatch& batch, size_t lane,
                      uint32_t after, uint32_t last);

  // Writes the keys and the exact straight-line distances of the rows, one row after another.
  void (*measure_rows)(const RecordRows& rows, uint64_t* keys, double* distances);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this CPU has.
const NearestKernels& NearestKernelsFor(size_t dimensions);

}  // namespace dunlin::internal
