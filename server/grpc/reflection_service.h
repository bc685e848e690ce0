#pragma once

#include <grpcpp/impl/service_type.h>

namespace dunlin::internal {

// Server reflection, as grpc.reflection.v1 and v1alpha. gRPC's own plugin has only v1alpha in
// release 1.51, and would parse a request of any size.
class ReflectionService : public grpc::Service {
 public:
  ReflectionService();
};

}  // namespace dunlin::internal
