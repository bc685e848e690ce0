// The Highway tags of the kernels' vectors. Each is as wide as the instruction set allows, up to
// kMaxLanes 32-bit lanes.

// Highway includes this file once per instruction set.
#if defined(DUNLIN_TAGS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef DUNLIN_TAGS_INL_H_
#undef DUNLIN_TAGS_INL_H_
#else
#define DUNLIN_TAGS_INL_H_
#endif

#include <hwy/highway.h>

#include "core/search/kernels.h"

HWY_BEFORE_NAMESPACE();
namespace dunlin::internal::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Doubles = hn::CappedTag<double, kMaxLanes / 2>;
using Floats = hn::CappedTag<float, kMaxLanes>;

}  // namespace dunlin::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
