#pragma once

#include <new>

#include "absl/status/status.h"
#include "gpu/runtime/errors.h"

namespace dunlin::internal::gpu {

// Runs `body` and turns what it throws into a status, as Device specifies.
absl::Status CatchErrors(auto body) {
  try {
    body();
    return absl::OkStatus();
  } catch (const DeviceFault& error) {
    return absl::InternalError(error.what());
  } catch (const OutOfMemory& error) {
    return absl::ResourceExhaustedError(error.what());
  } catch (const std::bad_alloc&) {
    return absl::ResourceExhaustedError("the host is out of memory");
  }
}

}  // namespace dunlin::internal::gpu
