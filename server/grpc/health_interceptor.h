#pragma once

#include <grpcpp/server_builder.h>

namespace dunlin::internal {

// Passes each request for gRPC's own health service through InflateSmallRequest.
void InterceptHealthRequests(grpc::ServerBuilder& builder);

}  // namespace dunlin::internal
