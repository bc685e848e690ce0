// What the host does with the counts that any kNN method downloads.
#pragma once

#include <cstddef>
#include <cstdint>

#include "core/exec/device.h"
#include "gpu/runtime/errors.h"
#include "gpu/runtime/kernel_types.h"

namespace dunlin::internal::gpu {

static_assert(kUnanswered == DeviceRows::kGaveUp);

inline void AddCounts(const SearchCounts& counts, DeviceWork& work) {
  work.leaves_visited += counts.leaves_visited;
  work.objects_examined += counts.objects_examined;
  work.double_distances += counts.double_distances;
}

// Sets `rows.given_up`. Throws DeviceFault if a row is longer than k.
inline void CheckCounts(DeviceRows& rows, size_t k) {
  // Branch-free, so that the loop vectorizes.
  uint32_t too_long = 0;
  uint32_t given_up = 0;
  for (const uint32_t count : rows.counts) {
    too_long += static_cast<uint32_t>(count > static_cast<uint32_t>(k));
    given_up += static_cast<uint32_t>(count == kUnanswered);
  }
  CheckResult(too_long == given_up, "lengths of rows");
  rows.given_up = given_up;
}

}  // namespace dunlin::internal::gpu
