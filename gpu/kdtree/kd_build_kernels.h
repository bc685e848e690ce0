// The kernels of the k-d build, in the order in which kd_build.cc launches them. In all of them,
// `order.values` holds the rank of the point at each position.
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
  // The level of the leaves.
  int last_level;
  // For each node, ToOrdered of the negated low corner and then of the high corner.
  AtomicWord* boxes;
};

// Starts `order.values` as the identity permutation.
void NumberPoints(Launcher launcher, uint32_t size, Pairs order);

// Computes the bounding box of each node of the level. `nodes.boxes` must be zeroed first.
void BoundNodes(Launcher launcher, const KdLevel& nodes, Pairs order);

// Writes sort keys that order each node's points along its widest axis. Returns the number of bits
// in a key.
int KeyByWidestAxis(Launcher launcher, const KdLevel& nodes, uint8_t* axes, Pairs order);

// Fills the columns and each rank's position. A point's key is its rank if `keys` is null.
void PlacePoints(Launcher launcher, InputPoints points, const uint64_t* keys, Pairs order,
                 Columns columns, uint32_t* positions);

// Writes the float32 copy of the points, KdView::float32.
void ConvertPoints(Launcher launcher, Columns columns, const Float32Frame* frame, Float4* float32);

}  // namespace dunlin::internal::gpu
