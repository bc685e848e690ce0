#include "core/search/nearest/nearest_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/nearest/nearest_kernels.cc"
#include <hwy/foreach_target.h>
// foreach_target.h comes first.
#include <hwy/highway.h>

#include "core/search/nearest/measure_rows-inl.h"
#include "core/search/nearest/nearest_kernels-inl.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {
namespace {

template <size_t D>
constexpr NearestKernels kNearestKernels = {.lanes = kLanes,
                                            .bound_vectors = BoundVectors<D>,
                                            .search_lanes = SearchLanes<D>,
                                            .list_keys = ListKeys<D>,
                                            .measure_rows = MeasureRows<D>,
                                            .measure_positions = MeasurePositions<D>};

const NearestKernels* SelectNearestKernels(size_t dimensions) {
  return dimensions == 2 ? &kNearestKernels<2> : &kNearestKernels<3>;
}

}  // namespace
}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace dunlin::internal {

HWY_EXPORT(SelectNearestKernels);

const NearestKernels& NearestKernelsFor(size_t dimensions) {
  return *HWY_DYNAMIC_DISPATCH(SelectNearestKernels)(dimensions);
}

}  // namespace dunlin::internal
#endif
