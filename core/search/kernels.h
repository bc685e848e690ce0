// What the SIMD searches share: the limit on vector width, and the kernels that copy the points
// near a group of queries (see neighborhood.h). scan_kernels.cc compiles the kernels once per
// instruction set.
//
// A "window" is the region within some radius of the group's bounding box, and its "candidates" are
// the points in that region. Window coordinates are float32, centered on the box, and scaled so
// that the radius is kWindowRadius.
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

// A window's radius in window units. Distances must stay below 1, and the room above this radius is
// for queries deep inside the box, which are farther from the window's edge.
inline constexpr float kWindowRadius = 0.625F;

// The points within the square root of `radius_squared` of a box, in window units.
struct RoundedBox {
  std::array<float, 3> center{};
  std::array<float, 3> half_extent{};
  float radius_squared = 0;
};

// A window and its coordinate system. A window coordinate is (coordinate - center) * scale.
struct Window {
  std::array<double, 3> center{};
  double scale = 1;
  // The queries' bounding box and the radius around it. Its center is 0.
  RoundedBox bounds;
};

// A candidate's exact coordinates and key, in half a cache line. Loading and transposing whole
// records takes fewer instructions than loading their fields, and gather instructions were slower
// still.
struct Record {
  std::array<double, 3> point;
  uint64_t key;
};
inline constexpr int kRecordShift = 5;
static_assert(sizeof(Record) == 1 << kRecordShift);

// Candidates as the float32 filters read them: aligned columns, padded to a whole vector.
struct FloatPoints {
  // Window coordinates.
  std::array<float*, 3> axes{};
  // Each point's index in Candidates::positions and Candidates::records.
  uint32_t* indexes = nullptr;
  size_t count = 0;
};

// All points of a window, in float32 for filtering and in double for exact distances.
struct Candidates {
  // Here `columns.indexes` is 0, 1, 2 and so on.
  FloatPoints columns;
  // Each candidate's position in the tree.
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

// The kernels that fill a Neighborhood. The kNN and ball searches each have a table of their own.
struct Kernels {
  // The number of 32-bit lanes in a vector.
  size_t lanes;

  // Copies the points of `ranges` that lie in `window` to `out`, and sets its count. Returns false
  // at the end of the first range that takes the count above `capacity`.
  bool (*gather_candidates)(const Tree& tree, std::span<const Range> ranges, const Window& window,
                            size_t capacity, Candidates& out);

  // Copies the candidates within `bounds` to `out`, and sets its count.
  void (*narrow_candidates)(const FloatPoints& candidates, const RoundedBox& bounds,
                            FloatPoints& out);
};

// The kernels for 2 or 3 dimensions, on the best instruction set that this CPU has.
const Kernels& KernelsFor(size_t dimensions);

// The name of the instruction set that all SIMD kernels run on, for example "AVX2".
const char* InstructionSet();

}  // namespace dunlin::internal
