#include "gpu/kdtree/knn_collector.cuh"
#include "gpu/kdtree/walk_kernels.h"

namespace dunlin::internal::gpu {
namespace {

static_assert(kQueriesPerDrain == kBlockSize);

// 8 KiB of a leaf, which all queries of a drain read.
constexpr uint32_t kTileQuads = 512;

__device__ Quad* LeafTile() {
  __shared__ Quad tile[kTileQuads];
  return tile;
}

__global__ void KeyByLeafKernel(Slots slots, SomeSlots some, Pairs visits) {
  if (ThreadIndex() >= some.count) return;
  const uint32_t slot = some[ThreadIndex()];
  visits.keys[ThreadIndex()] = slots.leaves[slot];
  visits.values[ThreadIndex()] = slot;
}

__global__ void WalkLeavesKernel(KdView tree, Slots slots, SomeSlots some, uint32_t max_leaves,
                                 SlotList walking) {
  if (ThreadIndex() >= some.count) return;
  const uint32_t slot = some[ThreadIndex()];
  KnnCollector collector(tree, slots, slot);
  uint32_t visited = 0;
  bool has_more = true;
  for (; has_more && visited < max_leaves; ++visited) {
    const uint32_t begin = tree.LeafStart(slots.leaves[slot]);
    collector.Scan(collector.Float32PointAt(begin), begin, tree.LeafStart(slots.leaves[slot] + 1));
    has_more = collector.Advance();
  }
  collector.Report(visited);
  if (has_more) Append(walking, slot);
}

__global__ void EnterBuffersKernel(Slots slots, SlotList ready, LeafBuffers buffers,
                                   SlotList next) {
  if (ThreadIndex() >= *ready.size) return;
  const uint32_t slot = ready.slots[ThreadIndex()];
  const uint32_t leaf = slots.leaves[slot];
  const uint32_t place = atomicAdd(&buffers.fills[leaf], 1U);
  if (place < buffers.capacity) {
    buffers.slots[size_t{leaf} * buffers.capacity + place] = slot;
  } else {
    Append(next, slot);
  }
}

__global__ void ChooseBuffersKernel(uint32_t leaf_count, LeafBuffers buffers, uint32_t min_fill) {
  const uint32_t leaf = ThreadIndex();
  if (leaf >= leaf_count || buffers.fills[leaf] < min_fill) return;
  const uint32_t fill = min(buffers.fills[leaf], buffers.capacity);
  buffers.fills[leaf] = 0;
  for (uint32_t first = 0; first < fill; first += kQueriesPerDrain) {
    buffers.drains[atomicAdd(buffers.drain_count, 1U)] = {
        .leaf = leaf, .first = first, .count = min(fill - first, uint32_t{kQueriesPerDrain})};
  }
}

__global__ void DrainBuffersKernel(KdView tree, Slots slots, LeafBuffers buffers, SlotList next,
                                   SlotList finished) {
  const Drain drain = buffers.drains[blockIdx.x];
  // The others only help to load.
  const bool has_query = threadIdx.x < drain.count;
  const uint32_t slot = buffers.slots[size_t{drain.leaf} * buffers.capacity + drain.first +
                                      (has_query ? threadIdx.x : 0)];
  KnnCollector collector(tree, slots, slot);
  const uint32_t quads = QuadsFor(tree.objects.dimensions);
  const uint32_t end = tree.LeafStart(drain.leaf + 1);
  for (uint32_t first = tree.LeafStart(drain.leaf); first < end; first += kTileQuads / quads) {
    const uint32_t count = min(end - first, kTileQuads / quads);
    for (uint32_t i = threadIdx.x; i < count * quads; i += kQueriesPerDrain) {
      LeafTile()[i] = collector.Float32PointAt(first)[i];
    }
    __syncthreads();
    if (has_query) collector.Scan(LeafTile(), first, first + count);
    __syncthreads();
  }
  if (!has_query) return;
  collector.Report(1);
  Append(collector.Advance() ? next : finished, slot);
}

__global__ void ListUnfinishedKernel(Slots slots, SlotList unfinished) {
  if (ThreadIndex() >= slots.capacity || slots.leaves[ThreadIndex()] == kNoNode) return;
  Append(unfinished, ThreadIndex());
}

__global__ void SweepLeavesKernel(KdView tree, Slots slots, SomeSlots some) {
  if (ThreadIndex() / kWarpSize >= some.count) return;
  const uint32_t slot = some[ThreadIndex() / kWarpSize];
  const uint32_t lane = threadIdx.x % kWarpSize;
  // It starts over, or it would find some points twice. What it has found still bounds the rest.
  if (lane == 0) {
    slots.limits[slot] = SlotQuery(tree, slots, slot).WorstSquare();
    slots.counts[slot] = 0;
  }
  __syncwarp(TeamMask<kWarpSize>());
  KnnCollector collector(tree, slots, slot);
  uint32_t visited = 0;
  for (uint32_t first = 0; first < tree.leaf_count(); first += kWarpSize) {
    const bool passes = first + lane < tree.leaf_count() &&
                        !(collector.Worst() < collector.BoundOf(tree.leaf_count() + first + lane));
    visited += passes ? 1 : 0;
    uint32_t passing = __ballot_sync(TeamMask<kWarpSize>(), passes ? 1 : 0);
    for (; passing != 0; passing &= passing - 1) {
      const uint32_t leaf = first + __ffs(static_cast<int>(passing)) - 1;
      collector.ScanAsTeam<kWarpSize>(tree.LeafStart(leaf), tree.LeafStart(leaf + 1),
                                      [](uint32_t position) { return position; });
    }
  }
  collector.Report(visited);
}

}  // namespace

void KeyByLeaf(Launcher launcher, const Slots& slots, SomeSlots some, Pairs visits) {
  Launch(launcher, some.count, KeyByLeafKernel, slots, some, visits);
}

void WalkLeaves(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some,
                uint32_t max_leaves, SlotList walking) {
  Launch(launcher, some.count, WalkLeavesKernel, tree, slots, some, max_leaves, walking);
}

void EnterBuffers(Launcher launcher, const Slots& slots, SlotList ready, uint32_t most,
                  const LeafBuffers& buffers, SlotList next) {
  Launch(launcher, most, EnterBuffersKernel, slots, ready, buffers, next);
}

void ChooseBuffers(Launcher launcher, const KdView& tree, const LeafBuffers& buffers,
                   uint32_t min_fill) {
  Launch(launcher, tree.leaf_count(), ChooseBuffersKernel, tree.leaf_count(), buffers, min_fill);
}

void DrainBuffers(Launcher launcher, const KdView& tree, const Slots& slots,
                  const LeafBuffers& buffers, uint32_t drains, SlotList next, SlotList finished) {
  LaunchBlocks(launcher, drains, kQueriesPerDrain, DrainBuffersKernel, tree, slots, buffers, next,
               finished);
}

void ListUnfinished(Launcher launcher, const Slots& slots, SlotList unfinished) {
  Launch(launcher, slots.capacity, ListUnfinishedKernel, slots, unfinished);
}

void SweepLeaves(Launcher launcher, const KdView& tree, const Slots& slots, SomeSlots some) {
  Launch(launcher, some.count * kWarpSize, SweepLeavesKernel, tree, slots, some);
}

}  // namespace dunlin::internal::gpu
