#include "gpu/quadtree/tile_kernel.h"

#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {
namespace {

constexpr uint32_t kMaxTilesPerLeaf = kLeafCapacity / kTileSize;
static_assert(kLeafCapacity % kTileSize == 0);

__global__ void MakeTilesKernel(LinkedTreeView tree, const TiledLeaf* leaves, uint32_t leaf_count) {
  if (ThreadIndex() / kMaxTilesPerLeaf >= leaf_count) return;
  const TiledLeaf leaf = leaves[ThreadIndex() / kMaxTilesPerLeaf];
  const uint32_t before = ThreadIndex() % kMaxTilesPerLeaf * kTileSize;
  if (before >= leaf.size) return;
  const uint32_t size = min(leaf.size - before, kTileSize);

  const LinkedNode parent = tree.nodes[leaf.node];
  const uint32_t index = parent.links[kRight].enter + before / kTileSize;
  LinkedNode tile{
      .duplicates_before = leaf.is_colocated ? parent.duplicates_before + before : 0,
      .begin = parent.begin + before,
      .links = {{.enter = kNoNode, .skip = index - 1}, {.enter = kNoNode, .skip = index + 1}}};
  if (before == 0) tile.links[kLeft] = {.enter = kLastTile, .skip = parent.links[kLeft].skip};
  if (before + size == leaf.size) {
    tile.links[kRight] = {.enter = kLastTile, .skip = parent.links[kRight].skip};
  }

  DUNLIN_UNROLL
  for (int axis = 0; axis < 3; ++axis) {
    if (axis == tree.objects.dimensions) break;
    double at[kTileSize];
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    DUNLIN_UNROLL
    for (uint32_t i = 0; i < kTileSize; ++i) {
      at[i] = tree.objects.at(axis, tile.begin + min(i, size - 1)) - tree.origin.axes[axis];
      low = fmin(low, at[i]);
      high = fmax(high, at[i]);
    }
    tile.box[axis] = RoundOutward(low, high);
    TileColumn column;
    DUNLIN_UNROLL
    for (uint32_t i = 0; i < kTileSize; ++i) {
      column.offsets[i] = i < size ? static_cast<float>(at[i] - RoundDown(low)) : INFINITY;
    }
    tree.tiles[size_t{index - tree.first_tile} * tree.objects.dimensions + axis] = column;
  }
  tree.nodes[index] = tile;
}

}  // namespace

void MakeTiles(Launcher launcher, const LinkedTreeView& tree, const TiledLeaf* leaves,
               uint32_t leaf_count) {
  Launch(launcher, leaf_count * kMaxTilesPerLeaf, MakeTilesKernel, tree, leaves, leaf_count);
}

}  // namespace dunlin::internal::gpu
