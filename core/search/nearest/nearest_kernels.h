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

// kNN works on 32-bit "sort keys". The high bits of a key are a candidate's squared distance in
// window units, as a fraction of 1, and the low bits are the candidate's index.
//
// Adding a power of two, the bias, to the squared distance gives a float whose mantissa is that
// distance in fixed point. A larger bias leaves the distance fewer bits, and so makes room for a
// longer index.
struct KeyFormat {
  static constexpr KeyFormat For(size_t candidates) {
    const int shift = IndexBitsFor(candidates);
    return {.bias = static_cast<float>(1 << (shift - kMinIndexBits)), .shift = shift};
  }

  uint32_t index_mask() const { return (1U << shift) - 1; }
  // The key for a biased squared distance and index 0.
  uint32_t KeyOf(float biased) const { return std::bit_cast<uint32_t>(biased) << shift; }

  float bias = 1;
  int shift = 0;
};

// How many keys of each query the sorting network keeps, if `needed` make an answer. It also tracks
// the next two keys.
constexpr size_t KeptRowsFor(size_t needed) {
  return std::bit_ceil(std::max<size_t>(needed, 2) - 1);
}

// The inputs, outputs and scratch space for searching NearestKernels::lanes queries at once, one in
// each lane. The queries lie inside a window's box.
struct LaneBatch {
  // How many of the smallest keys make an answer.
  size_t needed = 0;
  KeyFormat format;
  // Keys at most this far apart may be in the wrong order.
  uint32_t margin = 0;
  // Squared distances in window units. No query needs a point beyond `max_squared`. `guess_squared`
  // is a guess at the distance of the last needed point, and affects only speed.
  float max_squared = 0;
  float guess_squared = 0;
  // For each axis, the queries' coordinates, one per lane.
  std::array<const double*, 3> centers{};
  // The box around each vector of candidates, by axis. See NearestKernels::bound_vectors.
  std::array<float*, 3> lows{};
  std::array<float*, 3> highs{};

  // Receives the needed keys in order: the j-th of query i at rows[j * lanes + i]. It needs room
  // for KeptRowsFor(needed) + kSortBlock rows, plus a row for each candidate.
  uint32_t* rows = nullptr;
  // Receives the byte offsets of those keys' records, laid out like `rows`.
  uint32_t* offsets = nullptr;
  // Scratch space: an element per candidate in `chosen`, and one per vector of candidates in
  // `vectors`.
  uint32_t* chosen = nullptr;
  uint32_t* vectors = nullptr;
  // These receive the centers in window units, and each query's limit. The limit is the biased
  // squared distance up to which the window has every point, but at most max_squared. A candidate
  // beyond the limit gets the key of a point at the limit.
  alignas(64) std::array<std::array<float, kMaxLanes>, 3> float32_centers{};
  std::array<float, kMaxLanes> limits{};
};

// What search_lanes found. Its three masks have a bit for each query.
struct LaneOutcome {
  // Two needed keys are within the margin of each other, so their order is in doubt.
  uint32_t near_tie_inside = 0;
  // The last needed key is within the margin of the next key or of the limit, so it is in doubt
  // which candidates belong in the answer.
  uint32_t near_tie_at_end = 0;
  // The last needed key is within the margin of the limit, and that limit is the window's edge. The
  // query needs a larger window.
  uint32_t uncovered = 0;
  // The mean over the lanes of the last needed key's squared distance, in window units.
  float mean_squared = 0;
  bool took_second_round = false;
  // How many candidates were tested against the queries' box, and how many got keys.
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
  // For each axis, the queries' coordinates, one per row.
  std::array<const double*, 3> centers{};
};

// Rows of equal length, one after another, whose entries are indexes into `records`.
struct PositionRows {
  // A record's byte offset must fit in 32 bits.
  static constexpr size_t kMaxRecords = size_t{1} << (32 - kRecordShift);

  std::span<const Record> records;
  const Tree* centers = nullptr;
  // For each row, the position of its query in `centers`.
  std::span<const uint32_t> queries;
  const uint32_t* positions = nullptr;
  // At most kMaxK, and one for a query's own object.
  size_t length = 0;
};

struct NearestKernels {
  // How many queries are searched at once: the number of 32-bit lanes in a vector.
  size_t lanes;

  // Fills the batch's lows and highs. It may write and read `candidates` up to the next multiple of
  // lanes * lanes.
  void (*bound_vectors)(const FloatPoints& candidates, const LaneBatch& batch);

  // Finds each query's smallest keys, and fills the batch's outputs. bound_vectors must have run on
  // these candidates.
  LaneOutcome (*search_lanes)(const Window& window, const FloatPoints& candidates,
                              LaneBatch& batch);

  // After search_lanes, writes to `batch.chosen` the keys in (after, last] of the query in `lane`,
  // and returns how many. `last` must be below the key of that query's limit.
  size_t (*list_keys)(const FloatPoints& candidates, const LaneBatch& batch, size_t lane,
                      uint32_t after, uint32_t last);

  // Writes the keys and the exact straight-line distances of the rows, one row after another.
  void (*measure_rows)(const RecordRows& rows, uint64_t* keys, double* distances);
  // The same for rows from a device. Returns false if a position has no record.
  bool (*measure_positions)(const PositionRows& rows, uint64_t* keys, double* distances);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this CPU has.
const NearestKernels& NearestKernelsFor(size_t dimensions);

}  // namespace dunlin::internal
