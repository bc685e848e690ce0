// The SIMD steps of the searches in a neighborhood (group_search.h and ball_groups.h), compiled
// once per instruction set.
//
// kNN works on 32-bit "sort keys". The high bits of a sort key are a candidate's squared distance
// in window units, as a fraction of 1; the low bits, `index_mask`, are the candidate's index.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "core/index/tree.h"

namespace dunlin::internal {

// The most 32-bit lanes on any instruction set. Kernels read and write whole vectors, so every
// array passed to one has this many spare elements after its end.
inline constexpr size_t kMaxLanes = 16;

// The sorting network takes rows of keys at least this many at a time.
inline constexpr size_t kSortBlock = 8;

// A squared distance plus 1 is a float in [1, 2), whose mantissa is that distance in fixed point.
// Shifting by this leaves the mantissa at the top of a sort key.
inline constexpr int kMantissaShift = 9;

// The points within the square root of `reach_squared` of a box, in window units.
struct RoundedBox {
  std::array<float, 3> center{};
  std::array<float, 3> half_extent{};
  float reach_squared = 0;
};

// The neighborhood of a group of queries. A window coordinate is (coordinate - center) * scale.
struct Window {
  std::array<double, 3> center{};
  double scale = 1;
  // Around the queries, and centered on 0.
  RoundedBox bounds;
};

// All that a row needs of a candidate, in half a cache line. Loading and transposing whole records
// takes fewer instructions than loading their fields, and gather instructions were slower still.
struct Record {
  std::array<double, 3> point;
  uint64_t key;
};
inline constexpr int kRecordShift = 5;
static_assert(sizeof(Record) == 1 << kRecordShift);

// Candidates as the filter reads them: aligned columns, padded to a whole vector.
struct FloatPoints {
  // Window coordinates.
  std::array<float*, 3> axes{};
  uint32_t* indexes = nullptr;
  size_t count = 0;
};

struct Candidates {
  // Its indexes count from 0, and lead into the two arrays below.
  FloatPoints columns;
  uint32_t* positions = nullptr;
  Record* records = nullptr;
};

// Up to Kernels::lanes queries, to be sorted together with one in each lane.
struct KeyBatch {
  size_t size = 0;
  // Query i has counts[i] unsorted keys at rows + i * row_stride, all below pads[i].
  uint32_t* rows = nullptr;
  size_t row_stride = 0;
  std::array<uint32_t, kMaxLanes> counts{};
  std::array<uint32_t, kMaxLanes> pads{};
  // Receives the sorted keys, then pads: the j-th of query i at columns[j * lanes + i].
  uint32_t* columns = nullptr;
  // How many of the smallest keys make an answer.
  size_t needed = 0;
  // Receives, laid out like `columns`, the byte offsets of the records of the needed keys.
  uint32_t* offsets = nullptr;
  uint32_t index_mask = 0;
  // Keys at most this far apart may be in the wrong order.
  uint32_t margin = 0;
};

// A bit for each query of a batch that has two sorted keys within the margin.
struct CloseCalls {
  // Both are needed, so only their order is in doubt.
  uint32_t inside = 0;
  // They are the last needed one and the next.
  uint32_t at_cut = 0;
};

// Rows of equal length. Entry j of row i is the record at byte offsets[j * lanes + i]; the spare
// offsets must be valid too.
struct RecordRows {
  const Record* records = nullptr;
  const uint32_t* offsets = nullptr;
  size_t length = 0;
  // One per row.
  std::span<const Point<3>> centers;
};

// Balls that share a focus: consecutive in Morton order, and so near one another.
inline constexpr uint32_t kBallsPerBatch = 16;

struct BallBatch {
  struct Ball {
    Point<3> center{};
    // The squared radius.
    double limit = 0;
    uint64_t own_key = 0;
    // The same in window units, with room for their error.
    std::array<float, 3> rough_center{};
    float rough_limit = 0;
    // Of the points that passed the last step.
    uint32_t count = 0;
  };

  size_t size = 0;
  std::array<Ball, kBallsPerBatch> balls;
  // Whether each leaves out the object with its `own_key`.
  bool has_own_keys = false;
  // The byte offsets of the records that passed the filter, for one ball after another. Each
  // needs room for all candidates, and a vector to spare.
  uint32_t* offsets = nullptr;
};

struct Kernels {
  size_t lanes;

  // Copies the points of `ranges` that `window` reaches to `out`, and sets its count. Returns
  // false, within one range, once there are more than `capacity`.
  bool (*gather_candidates)(const Tree& tree, std::span<const Range> ranges, const Window& window,
                            size_t capacity, Candidates& out);

  // Copies the candidates within `bounds` to `out`, and sets its count.
  void (*narrow_candidates)(const FloatPoints& candidates, const RoundedBox& bounds,
                            FloatPoints& out);

  // Writes the sort keys of the candidates whose squared distance from `query`, plus 1, is below
  // `biased_limit`, which is below 2. Returns how many.
  size_t (*filter_by_radius)(const FloatPoints& candidates, const float* query, float biased_limit,
                             uint32_t index_mask, uint32_t* keys);

  // Fills the batch's columns and offsets.
  CloseCalls (*sort_keys)(const KeyBatch& batch);

  // Writes the keys and the exact straight-line distances of the rows, one row after another.
  void (*measure_rows)(const RecordRows& rows, uint64_t* keys, double* distances);

  // Fills the batch's offsets and counts.
  void (*filter_balls)(const FloatPoints& candidates, BallBatch& batch);

  // Writes those that are truly inside, one ball after another, and corrects the counts.
  // `distances` may be null.
  void (*measure_balls)(const Record* records, BallBatch& batch, uint64_t* keys, double* distances);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this processor has.
const Kernels& KernelsFor(size_t dimensions);

// The name of that instruction set, for example "AVX2".
const char* InstructionSet();

}  // namespace dunlin::internal
