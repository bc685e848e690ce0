// The subset of the kernels in scan_kernels.h that exists for any number of dimensions.
#pragma once

#include "core/search/scan_kernels.h"

namespace dunlin::internal {

template <>
struct ScanKernels<kAnyDimensions> {
  size_t (*scan_ball)(const PointColumns& points, Range range, const Ball<kAnyDimensions>& ball,
                      Hits hits);
  size_t (*scan_box)(const PointColumns& points, Range range, const Box<kAnyDimensions>& bounds,
                     const Box<kAnyDimensions>& box, uint64_t* keys);
  void (*square_distances)(const PointColumns& points, Range range, const AnyPoint& center,
                           double* squares);
  void (*take_roots)(std::span<double> values);
};

template <>
const ScanKernels<kAnyDimensions>& ScanKernelsFor();

}  // namespace dunlin::internal
