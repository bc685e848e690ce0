#include "core/search/kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/kernels.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/measure_kernels-inl.h"
#include "core/search/nearest/nearest_kernels-inl.h"
#include "core/search/range/ball_kernels-inl.h"
#include "core/search/window_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

template <size_t D>
constexpr Kernels kKernels = {.lanes = kLanes,
                              .gather_candidates = GatherCandidates<D>,
                              .narrow_candidates = NarrowCandidates<D>,
                              .bound_vectors = BoundVectors<D>,
                              .search_lanes = SearchLanes<D>,
                              .list_keys = ListKeys<D>,
                              .measure_rows = MeasureRows<D>,
                              .filter_balls = FilterBalls<D>,
                              .measure_balls = MeasureBalls<D>};

const Kernels* SelectKernels(size_t dimensions) {
  return dimensions == 2 ? &kKernels<2> : &kKernels<3>;
}

int64_t SelectedTarget() { return HWY_TARGET; }

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(SelectKernels);
HWY_EXPORT(SelectedTarget);

const Kernels& KernelsFor(size_t dimensions) {
  return *HWY_DYNAMIC_DISPATCH(SelectKernels)(dimensions);
}

const char* InstructionSet() { return hwy::TargetName(HWY_DYNAMIC_DISPATCH(SelectedTarget)()); }

}  // namespace dunlin::internal
#endif
