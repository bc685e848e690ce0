// Implements dunlin/gpu.h.
#include <utility>

#include "base/status.h"
#include "dunlin/gpu.h"
#include "gpu/backend.h"

namespace dunlin {

absl::StatusOr<std::shared_ptr<const Gpu>> Gpu::Open(const Options& options) {
  DUNLIN_ASSIGN_OR_RETURN(auto accelerator, internal::OpenAccelerator(options));
  return std::make_shared<const Gpu>(std::move(accelerator));
}

Gpu::Gpu(std::shared_ptr<internal::Accelerator> accelerator)
    : accelerator_(std::move(accelerator)) {}

std::string Gpu::name() const { return accelerator_->device().name(); }

}  // namespace dunlin
