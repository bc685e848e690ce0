#include "server/grpc/grpc_service.h"

#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>

#include "server/grpc/grpc_call.h"

namespace dunlin::internal {

GrpcService::GrpcService(internal::Service& service) : first_method_(service.methods().data()) {
  using Handler = grpc::internal::TemplatedBidiStreamingHandler<GrpcCall::Stream, false>;
  for (const internal::Service::Method& method : service.methods()) {
    const auto serve = [&service, &method](grpc::ServerContext* context, GrpcCall::Stream* stream) {
      GrpcCall call(*context, *stream, service.database().admission());
      return ToGrpc(service.Serve(method, call), *context);
    };
    const bool is_async = method.name == "Watch" || method.name == "StreamUpdates";
    // gRPC takes ownership of the method and its handler.
    AddMethod(new grpc::internal::RpcServiceMethod(
        paths_.emplace_back("/dunlin.v1.Dunlin/" + method.name).c_str(),
        grpc::internal::RpcMethod::BIDI_STREAMING, is_async ? nullptr : new Handler(serve)));
    if (is_async) MarkMethodRaw(static_cast<int>(paths_.size() - 1));
  }
}

}  // namespace dunlin::internal
