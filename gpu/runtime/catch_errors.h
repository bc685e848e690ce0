#pragma once

#include <new>

#include "absl/status/status.h"
#include "gpu/runtime/errors.h"

namespace dunlin::internal::gpu {

// CUDA has a current device for each thread. This makes it the first one for a while, since a
// program that embeds Dunlin may have chosen another.
class FirstDeviceScope {
 public:
  FirstDeviceScope() {
    Check(cudaGetDevice(&former_));
    if (former_ != 0) Check(cudaSetDevice(0));
  }
  FirstDeviceScope(const FirstDeviceScope&) = delete;
  FirstDeviceScope& operator=(const FirstDeviceScope&) = delete;
  ~FirstDeviceScope() {
    if (former_ != 0) cudaSetDevice(former_);
  }

 private:
  int former_ = 0;
};

// Runs `body` on the first device, and turns what it throws into a status, as Device specifies.
absl::Status CatchErrors(auto body) {
  try {
    const FirstDeviceScope scope;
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
