#pragma once

#include <memory>
#include <utility>

#include "core/exec/device.h"
#include "gpu/partition.h"
#include "gpu/runtime.h"

namespace dunlin::internal::gpu {

// What an indexer keeps from tick to tick.
struct KeptPartition {
  std::shared_ptr<const Partition> partition;
  // The lowest WorkPerQuery since it was built.
  double work_level = 0;
};

class CudaIndexer final : public DeviceIndexer {
 public:
  explicit CudaIndexer(std::shared_ptr<Context> context) : context_(std::move(context)) {}

  absl::StatusOr<SharedTree> Build(size_t dimensions, std::span<const double> points,
                                   std::span<const uint64_t> keys, DeviceWork& work) override;

 private:
  const std::shared_ptr<Context> context_;
  KeptPartition kept_;
};

}  // namespace dunlin::internal::gpu
