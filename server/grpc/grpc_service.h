#pragma once

#include <grpcpp/impl/service_type.h>

#include <deque>
#include <string>

#include "server/rpc/service.h"

namespace dunlin::internal {

// Registers the methods of a Service with gRPC, as dunlin.v1.Dunlin.
//
// It stands in for the generated service class. That one can send only message objects, which costs
// two copies of each answer, and it takes a request that does not parse for the end of its stream.
class GrpcService : public grpc::Service {
 public:
  explicit GrpcService(internal::Service& service);

  // Watch and StreamUpdates are asynchronous. Their calls are accepted with this.
  template <typename Stream>
  void RequestCall(const internal::Service::Method& method, grpc::ServerContext& context,
                   Stream& stream, grpc::ServerCompletionQueue& queue, void* tag) {
    RequestAsyncBidiStreaming(static_cast<int>(&method - first_method_), &context, &stream, &queue,
                              &queue, tag);
  }

 private:
  // gRPC keeps pointers to these.
  std::deque<std::string> paths_;
  const internal::Service::Method* const first_method_;
};

}  // namespace dunlin::internal
