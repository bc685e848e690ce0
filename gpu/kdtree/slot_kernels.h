// How queries enter and leave their slots, for all searches of a k-d index.
#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launcher.h"

namespace dunlin::internal::gpu {

// The first `count` of `slots` or, if that is null, the slots from 0 to `count`.
struct SomeSlots {
  __device__ uint32_t operator[](uint32_t index) const {
    return slots == nullptr ? index : slots[index];
  }

  const uint32_t* slots;
  uint32_t count;
};

// Consecutive queries of a batch, one for each of some slots.
struct Arrivals {
  // One column after another.
  const double* centers;
  const uint32_t* selves;
  uint32_t first_row;
  double limit;
};

void AdmitQueries(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
                  Arrivals arrivals);

// Sends each to its first leaf, and appends it to `walking`.
void StartWalks(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
                SlotList walking);

// For each slot, `results` gets its row, its count and room for k positions.
inline constexpr uint32_t kResultHeader = 2;
void WriteRows(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
               uint32_t* results);

}  // namespace dunlin::internal::gpu
