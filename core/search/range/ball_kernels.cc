#include "core/search/range/ball_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/range/ball_kernels.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/range/ball_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

template <size_t D>
constexpr BallKernels kBallKernels = {.filter_balls = FilterBalls<D>,
                                      .measure_balls = MeasureBalls<D>};

const BallKernels* SelectBallKernels(size_t dimensions) {
  return dimensions == 2 ? &kBallKernels<2> : &kBallKernels<3>;
}

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(SelectBallKernels);

const BallKernels& BallKernelsFor(size_t dimensions) {
  return *HWY_DYNAMIC_DISPATCH(SelectBallKernels)(dimensions);
}

}  // namespace dunlin::internal
#endif
