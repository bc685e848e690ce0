// The SIMD steps of the searches in a neighborhood (group_search.h and ball_groups.h), compiled
// once per instruction set.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "core/index/tree.h"

namespace dunlin::internal {

// The most 32-bit lanes on any instruction set. Kernels read and write whole vectors, so every
// array passed to one has this many spare elements after its end.
inline constexpr size_t kMaxLanes = 16;

// A window's radius in its own units. The rest of [0, 1) is for queries deep inside its box.
inline constexpr float kWindowReach = 0.625F;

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

// A candidate's index takes at least as many bits as a float's sign and exponent, which it replaces
// in a kNN sort key.
inline constexpr int kMinIndexBits = 9;

// The number of bits that a kernel reserves for an index into this many candidates.
constexpr int IndexBitsFor(size_t candidates) {
  return std::max(kMinIndexBits, static_cast<int>(std::bit_width(candidates)));
}

struct Kernels {
  size_t lanes;

  // Copies the points of `ranges` that `window` reaches to `out`, and sets its count. Returns
  // false, within one range, once there are more than `capacity`.
  bool (*gather_candidates)(const Tree& tree, std::span<const Range> ranges, const Window& window,
                            size_t capacity, Candidates& out);

  // Copies the candidates within `bounds` to `out`, and sets its count.
  void (*narrow_candidates)(const FloatPoints& candidates, const RoundedBox& bounds,
                            FloatPoints& out);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this processor has.
const Kernels& KernelsFor(size_t dimensions);

// The name of that instruction set, for example "AVX2".
const char* InstructionSet();

}  // namespace dunlin::internal
