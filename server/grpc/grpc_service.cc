#include "server/grpc/grpc_service.h"

#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>

#include "server/grpc/grpc_call.h"

namespace dunlin::internal {
namespace {

// Serves a method through a GrpcCall. gRPC's own handler does not pass on the call, which a
// RequestReader needs.
class SyncHandler : public grpc::internal::MethodHandler {
 public:
  SyncHandler(Service& service, const Service::Method& method)
      : service_(service), method_(method) {}

  void RunHandler(const HandlerParameter& parameter) override {
    const auto serve = [this, &parameter](grpc::ServerContext* context, GrpcCall::Stream* stream) {
      GrpcCall call(*context, *stream, *parameter.call, service_.database().admission());
      return ToGrpc(service_.Serve(method_, call), *context);
    };
    grpc::internal::TemplatedBidiStreamingHandler<GrpcCall::Stream, false>(serve).RunHandler(
        parameter);
  }

 private:
  Service& service_;
  const Service::Method& method_;
};

}  // namespace

GrpcService::GrpcService(internal::Service& service) {
  for (const internal::Service::Method& method : service.methods()) {
    const bool is_watch = method.name == "Watch";
    // gRPC takes ownership of the method and its handler.
    AddMethod(new grpc::internal::RpcServiceMethod(
        paths_.emplace_back("/dunlin.v1.Dunlin/" + method.name).c_str(),
        grpc::internal::RpcMethod::BIDI_STREAMING,
        is_watch ? nullptr : new SyncHandler(service, method)));
    if (is_watch) {
      watch_method_ = &method;
      watch_index_ = static_cast<int>(paths_.size() - 1);
      MarkMethodRaw(watch_index_);
    }
  }
}

}  // namespace dunlin::internal
