#pragma once

#include <grpc/grpc.h>

#include <mutex>

namespace dunlin::internal {

// Keeps gRPC initialized until the process exits. Otherwise gRPC 1.51 shuts down when its last
// channel or server is destroyed, and if a write has filled a socket, that shutdown waits up to ten
// seconds for a poller's timeout.
inline void KeepGrpcRunning() {
  static std::once_flag once;
  std::call_once(once, grpc_init);
}

}  // namespace dunlin::internal
