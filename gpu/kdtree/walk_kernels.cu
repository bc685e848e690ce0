#include "gpu/kdtree/knn_collector.cuh"
#include "gpu/kdtree/walk_kernels.h"

namespace dunlin::internal::gpu {
namespace {

static_assert(kQueriesPerDrain == kBlockSize);

// A tile is 8 KiB of a leaf in shared memory, which all queries of a DrainTask read.
constexpr uint32_t kTileVectors = 512;

__device__ Float4* LeafTile() {
  __shared__ Float4 tile[kTileVectors];
  return tile;
}

__global__ void KeyByLeafKernel(QuerySlots slots, SlotSpan selected, Pairs visits) {
  if (ThreadIndex() >= selected.count) return;
  const uint32_t slot = selected[ThreadIndex()];
  visits.keys[ThreadIndex()] = slots.leaves[slot];
  visits.values[ThreadIndex()] = slot;
}

__global__ void WalkLeavesKernel(KdView tree, QuerySlots slots, SlotSpan selected,
                                 uint32_t max_leaves, SlotList walking) {
  if (ThreadIndex() >= selected.count) return;
  const uint32_t slot = selected[ThreadIndex()];
  KnnCollector collector(tree, slots, slot);
  uint32_t visited = 0;
  bool has_more = true;
  for (; has_more && visited < max_leaves; ++visited) {
    const uint32_t begin = tree.LeafStart(slots.leaves[slot]);
    collector.Scan(collector.Float32PointAt(begin), begin, tree.LeafStart(slots.leaves[slot] + 1));
    has_more = collector.Advance();
  }
  collector.CountWork(slot, visited);
  if (has_more) Append(walking, slot);
}

__global__ void EnterBuffersKernel(QuerySlots slots, SlotList ready, LeafBuffers buffers,
                                   SlotList next) {
  if (ThreadIndex() >= *ready.size) return;
  const uint32_t slot = ready.slots[ThreadIndex()];
  const uint32_t leaf = slots.leaves[slot];
  const uint32_t place = atomicAdd(&buffers.sizes[leaf], 1U);
  if (place < buffers.capacity) {
    buffers.slots[size_t{leaf} * buffers.capacity + place] = slot;
  } else {
    Append(next, slot);
  }
}

__global__ void ChooseBuffersKernel(uint32_t leaf_count, LeafBuffers buffers, uint32_t min_fill) {
  const uint32_t leaf = ThreadIndex();
  if (leaf >= leaf_count || buffers.sizes[leaf] < min_fill) return;
  const uint32_t fill = min(buffers.sizes[leaf], buffers.capacity);
  buffers.sizes[leaf] = 0;
  for (uint32_t first = 0; first < fill; first += kQueriesPerDrain) {
    buffers.drains[atomicAdd(buffers.drain_count, 1U)] = {
        .leaf = leaf, .first = first, .count = min(fill - first, uint32_t{kQueriesPerDrain})};
  }
}

__global__ void DrainBuffersKernel(KdView tree, QuerySlots slots, LeafBuffers buffers,
                                   SlotList next, SlotList finished) {
  const DrainTask drain = buffers.drains[blockIdx.x];
  // Threads without a query only help to load the tile.
  const bool has_query = threadIdx.x < drain.count;
  const uint32_t slot = buffers.slots[size_t{drain.leaf} * buffers.capacity + drain.first +
                                      (has_query ? threadIdx.x : 0)];
  KnnCollector collector(tree, slots, slot);
  const uint32_t vectors = Float4Count(tree.objects.dimensions);
  const uint32_t end = tree.LeafStart(drain.leaf + 1);
  for (uint32_t first = tree.LeafStart(drain.leaf); first < end; first += kTileVectors / vectors) {
    const uint32_t count = min(end - first, kTileVectors / vectors);
    for (uint32_t i = threadIdx.x; i < count * vectors; i += kQueriesPerDrain) {
      LeafTile()[i] = collector.Float32PointAt(first)[i];
    }
    __syncthreads();
    if (has_query) collector.Scan(LeafTile(), first, first + count);
    __syncthreads();
  }
  if (!has_query) return;
  collector.CountWork(slot, 1);
  Append(collector.Advance() ? next : finished, slot);
}

__global__ void ListUnfinishedKernel(QuerySlots slots, SlotList unfinished) {
  if (ThreadIndex() >= slots.capacity || slots.leaves[ThreadIndex()] == kNoNode) return;
  Append(unfinished, ThreadIndex());
}

__global__ void SweepLeavesKernel(KdView tree, QuerySlots slots, SlotSpan selected) {
  if (ThreadIndex() / kWarpSize >= selected.count) return;
  const uint32_t slot = selected[ThreadIndex() / kWarpSize];
  const uint32_t lane = threadIdx.x % kWarpSize;
  // The heap is emptied, or points that were already found would enter it twice. Its worst distance
  // becomes the limit, and so still prunes.
  if (lane == 0) {
    slots.limits[slot] = KdQuery(tree, slots, slot).WorstSquare();
    slots.counts[slot] = 0;
  }
  __syncwarp(GroupMask<kWarpSize>());
  KnnCollector collector(tree, slots, slot);
  uint32_t visited = 0;
  for (uint32_t first = 0; first < tree.leaf_count(); first += kWarpSize) {
    const bool passes = first + lane < tree.leaf_count() &&
                        !(collector.Worst() < collector.BoundOf(tree.leaf_count() + first + lane));
    visited += passes ? 1 : 0;
    uint32_t passing = __ballot_sync(GroupMask<kWarpSize>(), passes ? 1 : 0);
    for (; passing != 0; passing &= passing - 1) {
      const uint32_t leaf = first + __ffs(static_cast<int>(passing)) - 1;
      collector.ScanAsGroup<kWarpSize>(tree.LeafStart(leaf), tree.LeafStart(leaf + 1),
                                       [](uint32_t position) { return position; });
    }
  }
  collector.CountWork<kWarpSize>(slot, visited);
}

}  // namespace

void KeyByLeaf(Launcher launcher, const QuerySlots& slots, SlotSpan selected, Pairs visits) {
  Launch(launcher, selected.count, KeyByLeafKernel, slots, selected, visits);
}

void WalkLeaves(Launcher launcher, const KdView& tree, const QuerySlots& slots, SlotSpan selected,
                uint32_t max_leaves, SlotList walking) {
  Launch(launcher, selected.count, WalkLeavesKernel, tree, slots, selected, max_leaves, walking);
}

void EnterBuffers(Launcher launcher, const QuerySlots& slots, SlotList ready, uint32_t max_ready,
                  const LeafBuffers& buffers, SlotList next) {
  Launch(launcher, max_ready, EnterBuffersKernel, slots, ready, buffers, next);
}

void ChooseBuffers(Launcher launcher, const KdView& tree, const LeafBuffers& buffers,
                   uint32_t min_fill) {
  Launch(launcher, tree.leaf_count(), ChooseBuffersKernel, tree.leaf_count(), buffers, min_fill);
}

void DrainBuffers(Launcher launcher, const KdView& tree, const QuerySlots& slots,
                  const LeafBuffers& buffers, uint32_t drains, SlotList next, SlotList finished) {
  LaunchBlocks(launcher, drains, kQueriesPerDrain, DrainBuffersKernel, tree, slots, buffers, next,
               finished);
}

void ListUnfinished(Launcher launcher, const QuerySlots& slots, SlotList unfinished) {
  Launch(launcher, slots.capacity, ListUnfinishedKernel, slots, unfinished);
}

void SweepLeaves(Launcher launcher, const KdView& tree, const QuerySlots& slots,
                 SlotSpan selected) {
  Launch(launcher, selected.count * kWarpSize, SweepLeavesKernel, tree, slots, selected);
}

}  // namespace dunlin::internal::gpu
