#pragma once

#include <memory>
#include <span>

#include "core/exec/device.h"

namespace dunlin::internal {

class Accelerator;

// Builds one collection's trees: on the GPU if there is one, the collection is large and that has
// been faster, and on the CPU otherwise or if the GPU fails.
class Indexer {
 public:
  // `accelerator` may be null, and must outlive the calls to Build.
  explicit Indexer(Accelerator* accelerator) : accelerator_(accelerator) {}

  // The arguments are those of BuildTree.
  SharedTree Build(size_t dimensions, std::span<const double> points,
                   std::span<const uint64_t> keys);

 private:
  Accelerator* accelerator_;
  std::unique_ptr<DeviceIndexer> on_device_;
};

}  // namespace dunlin::internal
