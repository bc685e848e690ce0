#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/index/tree.h"
#include "core/search/kernels.h"
#include "core/search/work_counts.h"

namespace dunlin::internal {

// The points near a box of queries, copied once into small float32 columns. kernels.h defines the
// terms "window" and "candidate".
//
// float32 only filters. Let e = 2^-24, and let H bound a query's window coordinates. A point within
// 1 of the query has coordinates below H + 1. Rounding both, and their difference, is off by at
// most 2e(H + 1) per axis, which moves the squared distance by at most 2·√3·2e(H + 1) < 7e(H + 1).
// Squaring and summing onto 1, fused or not, adds at most 4e. The rounding of the double
// arithmetic is 2^-29 of that. In all, the error is below (8H + 12)e: see squared_error().
template <size_t D>
class Neighborhood {
 public:
  // The half extent of the queries' box may be at most this many radii, which keeps H small.
  static constexpr double kMaxSpread = 8;
  // For a smaller radius, squared distances lose precision to underflow.
  static constexpr double kMinRadius = 1e-140;

  // No query needs more than `per_query` points, and no window holds more than `capacity`.
  Neighborhood(const Tree& tree, size_t per_query, size_t capacity, WorkCounts& work);

  // Collects the points within `radius` of `box`. Returns false if there are more than capacity()
  // or `most`, or if finding them would scan too many others.
  bool Gather(const Box<D>& box, double radius, size_t most = SIZE_MAX);

  size_t capacity() const { return capacity_; }
  const Candidates& candidates() const { return candidates_; }
  const Window& window() const { return window_; }

  // Copies to narrowed() the candidates within the window's radius of the box around `queries`, so
  // that those queries have fewer to filter. `queries` are some of the window's queries, in window
  // coordinates.
  void NarrowTo(std::span<const std::array<float, D>> queries);
  const FloatPoints& narrowed() const { return narrowed_; }

  // Window units per unit of length.
  double scale() const { return window_.scale; }

  std::array<float, D> ToWindow(const Point<D>& point) const {
    std::array<float, D> offset;
    for (size_t axis = 0; axis < D; ++axis) {
      offset[axis] = static_cast<float>((point[axis] - window_.center[axis]) * window_.scale);
    }
    return offset;
  }

  // Bounds the error of a squared distance below 1, in window units.
  float squared_error() const { return squared_error_; }

 private:
  // The window is wider than requested by this factor, which far exceeds the rounding error of its
  // tests.
  static constexpr float kRadiusSlack = 1 + 0x1p-10F;

  bool FindRanges(const Point<D>& half_extent, double radius, size_t most);

  const Tree& tree_;
  const Kernels& kernels_;
  const size_t per_query_;
  const size_t capacity_;
  WorkCounts& work_;

  Window window_;
  float squared_error_ = 0;
  std::vector<uint32_t> queue_;
  std::vector<Range> ranges_;
  Buffer<float> coordinates_;
  Buffer<uint32_t> indexes_;
  Buffer<uint32_t> positions_;
  Buffer<Record> records_;
  Candidates candidates_;
  FloatPoints narrowed_;
};

}  // namespace dunlin::internal
