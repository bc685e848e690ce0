// Points with a fixed or a run-time number of dimensions, and the distance between them.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <type_traits>

namespace dunlin::internal {

// Templates on the number of dimensions are compiled for 2, for 3, and for kAnyDimensions, which
// means that the number is known only at run time.
inline constexpr size_t kAnyDimensions = 0;
// Equal to kMaxDimensions, and repeated here to avoid including dunlin/types.h.
inline constexpr size_t kMaxAxes = 32;

// Returns `use(d)`, where `d()` is the compile-time constant for `dimensions`: 2, 3 or
// kAnyDimensions.
template <typename Use>
auto WithDimensions(size_t dimensions, Use use) {
  if (dimensions == 2) return use(std::integral_constant<size_t, 2>());
  if (dimensions == 3) return use(std::integral_constant<size_t, 3>());
  return use(std::integral_constant<size_t, kAnyDimensions>());
}

// A point with up to kMaxAxes coordinates, whose number is chosen at construction.
class AnyPoint {
 public:
  // Leaves the coordinates uninitialized.
  explicit AnyPoint(size_t size) : size_(size) {}
  AnyPoint(const AnyPoint& other) : size_(other.size_) { std::ranges::copy(other, begin()); }
  AnyPoint& operator=(const AnyPoint& other) {
    size_ = other.size_;
    if (this != &other) std::ranges::copy(other, begin());
    return *this;
  }
  ~AnyPoint() = default;

  size_t size() const { return size_; }
  double* begin() { return values_.data(); }
  double* end() { return begin() + size_; }
  const double* begin() const { return values_.data(); }
  const double* end() const { return begin() + size_; }
  double& operator[](size_t axis) { return values_[axis]; }
  double operator[](size_t axis) const { return values_[axis]; }
  bool operator==(const AnyPoint& other) const { return std::ranges::equal(*this, other); }

 private:
  size_t size_;
  std::array<double, kMaxAxes> values_;
};

template <size_t D>
using Point = std::conditional_t<D == kAnyDimensions, AnyPoint, std::array<double, D>>;

// The point whose coordinate on each axis is `coordinate(axis)`. `dimensions` is ignored unless D
// is kAnyDimensions.
template <size_t D, typename Coordinate>
[[gnu::always_inline]] inline Point<D> MakePoint(size_t dimensions, Coordinate coordinate) {
  if constexpr (D == kAnyDimensions) {
    AnyPoint point(dimensions);
    for (size_t axis = 0; axis < dimensions; ++axis) point[axis] = coordinate(axis);
    return point;
  } else {
    Point<D> point;
    for (size_t axis = 0; axis < D; ++axis) point[axis] = coordinate(axis);
    return point;
  }
}

// The definition of "nearer": summed in axis order, in double, with no fused multiply-add.
template <typename SomePoint, typename OtherPoint = SomePoint>
double SquaredDistance(const SomePoint& a, const OtherPoint& b) {
  double sum = 0;
  for (size_t axis = 0; axis < a.size(); ++axis) sum += (a[axis] - b[axis]) * (a[axis] - b[axis]);
  return sum;
}

}  // namespace dunlin::internal
