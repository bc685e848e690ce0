// Lets an Engine index and search on an NVIDIA GPU. Link dunlin::gpu to use this header.
//
//   const auto gpu = dunlin::Gpu::Open({.max_memory_bytes = size_t{4} << 30});
//   if (!gpu.ok()) return gpu.status();
//   dunlin::Engine engine({.gpu = *gpu});
//
// Answers have the same bits with and without a GPU. Small collections and requests stay on the
// CPU, and the CPU finishes any work that the GPU fails to do.
#ifndef DUNLIN_GPU_H_
#define DUNLIN_GPU_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace dunlin {

namespace internal {
class Accelerator;
class Catalog;
}  // namespace internal

// How a GPU finds nearest neighbors. kAuto chooses by a collection's dimensions, and so does a
// method that does not support them.
enum class GpuMethod { kAuto, kQuadtree, kKdTree, kLeafBuffers, kGrid };

// An open device, for EngineOptions::gpu. Any number of engines and threads may share one.
class Gpu {
 public:
  struct Options {
    GpuMethod method = GpuMethod::kAuto;
    // The most device memory to allocate. 0 means no cap. Work that needs more goes to the CPU.
    size_t max_memory_bytes = 0;
    // Whether the engine's threads take a share of each large request. If false, they search only
    // the queries that the GPU leaves unanswered.
    bool share_with_cpu = true;
    // Called from any thread when the GPU fails and the CPU takes over. `is_permanent` means that
    // the GPU will not be used again. It must not call the engine.
    std::function<void(const absl::Status& why, bool is_permanent)> on_failure;
  };

  // Opens the first CUDA device, and checks that it answers a known workload as the CPU does. An
  // error is UNAVAILABLE, and says whether the build, the driver or the device is the cause.
  static absl::StatusOr<std::shared_ptr<const Gpu>> Open(const Options& options);

  // For Open. Like all of dunlin::internal, it may change.
  explicit Gpu(std::shared_ptr<internal::Accelerator> accelerator);

  // The device's model, such as "NVIDIA L4".
  std::string name() const;

 private:
  friend class internal::Catalog;

  std::shared_ptr<internal::Accelerator> accelerator_;
};

}  // namespace dunlin

#endif  // DUNLIN_GPU_H_
