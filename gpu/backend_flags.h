#pragma once

#include "base/flags.h"
#include "gpu/backend.h"

namespace dunlin::internal {

// Declares --backend, --gpu-method and --max-gpu-memory, which dunlin-server and dunlin knn share.
void DeclareBackendFlags(Flags& flags, BackendOptions& options);

}  // namespace dunlin::internal
