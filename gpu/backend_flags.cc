#include "gpu/backend_flags.h"

#include <cstdint>

namespace dunlin::internal {

void DeclareBackendFlags(Flags& flags, BackendOptions& options) {
  constexpr uint64_t kMiB = uint64_t{1} << 20;
  flags.Choice("--backend", options.backend, BackendWords(),
               "What searches; auto is hybrid if there is a GPU, else cpu");
  flags.Choice("--gpu-method", options.device.method, GpuMethodWords(),
               "How a GPU finds nearest neighbors; auto goes by a collection's dimensions");
  flags.Bytes("--max-gpu-memory", options.device.max_bytes, 64 * kMiB, kMiB * kMiB * 1024,
              "The most to allocate on a GPU; work that needs more goes to the CPU");
}

}  // namespace dunlin::internal
