#include "gpu/range/scan_kernel.h"

#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {
namespace {

// A warp's ballot fills one word of the mask, and each thread tests up to four points.
static_assert(kPointsPerMaskWord == 32 && kPointsPerScanBlock == 4 * kBlockSize);

// Computes in double with no fused multiply-add, so that the result equals the CPU's.
__device__ bool IsInShape(const Columns& objects, uint32_t position, const double* shape) {
  double squared = 0;
  bool in_box = true;
  const double* const low = shape + 1;
  const double* const high = low + objects.dimensions;
  for (int axis = 0; axis < objects.dimensions; ++axis) {
    const double at = objects.at(axis, position);
    const double difference = __dadd_rn(at, -low[axis]);
    squared = __dadd_rn(squared, __dmul_rn(difference, difference));
    in_box = in_box && at >= low[axis] && at <= high[axis];
  }
  return shape[0] < 0 ? in_box : squared <= shape[0];
}

__global__ void ScanRunsKernel(Columns objects, const double* shapes, const ScanBlock* blocks,
                               uint32_t* masks) {
  const ScanBlock block = blocks[blockIdx.x];
  const double* const shape = shapes + block.shape;
  const uint32_t lane = threadIdx.x % kPointsPerMaskWord;
  // The lanes of a warp leave the loop together.
  for (uint32_t first = threadIdx.x - lane; first < block.size; first += kBlockSize) {
    const bool hit =
        first + lane < block.size && IsInShape(objects, block.begin + first + lane, shape);
    const uint32_t word = __ballot_sync(UINT32_MAX, hit ? 1 : 0);
    if (lane == 0) masks[block.first_word + first / kPointsPerMaskWord] = word;
  }
}

}  // namespace

void ScanRuns(Launcher launcher, const Columns& objects, const double* shapes,
              const ScanBlock* blocks, uint32_t block_count, uint32_t* masks) {
  LaunchBlocks(launcher, block_count, kBlockSize, ScanRunsKernel, objects, shapes, blocks, masks);
}

}  // namespace dunlin::internal::gpu
