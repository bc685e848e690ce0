#pragma once

#include <grpc/grpc.h>

#include <mutex>

namespace dunlin::internal {

// gRPC 1.51 shuts itself down when its last channel or server goes, and after a write that filled
// a socket that waits up to ten seconds for a poller's timeout. This keeps it up until exit.
inline void KeepGrpcRunning() {
  static std::once_flag once;
  std::call_once(once, grpc_init);
}

}  // namespace dunlin::internal
