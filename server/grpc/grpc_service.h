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

  // Watch alone is asynchronous. Its calls are accepted with RequestWatch.
  const internal::Service::Method& watch_method() const { return *watch_method_; }
  template <typename Stream>
  void RequestWatch(grpc::ServerContext& context, Stream& stream,
                    grpc::ServerCompletionQueue& queue, void* tag) {
    RequestAsyncBidiStreaming(watch_index_, &context, &stream, &queue, &queue, tag);
  }

 private:
  // gRPC keeps pointers to these.
  std::deque<std::string> paths_;
  const internal::Service::Method* watch_method_ = nullptr;
  int watch_index_ = 0;
};

}  // namespace dunlin::internal
