// The steps of the k-d build, in the order in which kd_indexer.cc takes them.
#pragma once

#include <cstdint>

#include "gpu/kdtree/kd_types.h"
#include "gpu/runtime/launcher.h"
#include "gpu/runtime/ordered_bits.h"
#include "gpu/runtime/radix_sort.h"

namespace dunlin::internal::gpu {

// The nodes of one level.
struct KdLevel {
  InputPoints points;
  int level;
  // That of the leaves.
  int last_level;
  // By node, the negated low corner and then the high one, as from ToOrdered.
  AtomicWord* boxes;
};

// Below, the values of `order` are the points' ranks by position.
void NumberPoints(Launcher launcher, uint32_t size, Pairs order);

// The boxes must start as zeros.
void BoundNodes(Launcher launcher, const KdLevel& nodes, Pairs order);

// Makes keys that sort each node's points along its widest axis, and returns their bits.
int KeyByWidestAxis(Launcher launcher, const KdLevel& nodes, uint8_t* axes, Pairs order);

// Fills the columns and each rank's position. A point's key is its rank if `keys` is null.
void PlacePoints(Launcher launcher, InputPoints points, const uint64_t* keys, Pairs order,
                 Columns columns, uint32_t* positions);

void ConvertPoints(Launcher launcher, Columns columns, const Float32Frame* frame, Quad* float32);

}  // namespace dunlin::internal::gpu
