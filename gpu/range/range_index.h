#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "core/exec/device.h"
#include "gpu/runtime/context.h"
#include "gpu/runtime/kernel_types.h"
#include "gpu/runtime/stream.h"

namespace dunlin::internal::gpu {

// One tree's points in tree order in device memory, which is all that range queries need. The
// subclasses add the kNN search. A build fills the arrays, or else Upload does.
struct RangeIndex : DeviceIndex {
  RangeIndex(std::shared_ptr<Context> owner, size_t objects, size_t axes);

  absl::Status Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                    DeviceWork& work) const final;

  Columns columns() const {
    return {.size = size, .dimensions = dimensions, .exact = exact.get(), .keys = keys.get()};
  }

  // Copies the points and keys of `tree` to the device, and waits.
  void Upload(const Tree& tree, DeviceWork& work);

  // Starts to copy the points and keys into `built.tree`, and the device array `positions` into
  // `built.positions`. Pass those to CheckPositions once they have come.
  void StartDownload(Stream& stream, const uint32_t* positions, BuiltTree& built) const;

  const std::shared_ptr<Context> context;
  const uint32_t size;
  const int dimensions;
  const DeviceArray<double> exact;
  const DeviceArray<uint64_t> keys;
};

// Throws DeviceFault unless `positions` are all below their count, and add up as a permutation's
// do.
void CheckPositions(std::span<const uint32_t> positions);

}  // namespace dunlin::internal::gpu
