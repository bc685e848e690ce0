#include "server/router.h"

#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>

#include <utility>

#include "base/stopwatch.h"

namespace dunlin::internal {

void Router::Add(const std::string& method, std::function<absl::Status(Call&)> handler) {
  auto serve = [meter = metrics_.MeterFor(method), handler = std::move(handler)](
                   grpc::ServerContext* context, Call::Stream* stream) {
    const Stopwatch stopwatch;
    meter.Begin();
    Call call(*context, *stream);
    const absl::Status status = RunCatching([&] { return handler(call); });
    meter.End(status.code(), stopwatch.seconds());
    return ToGrpc(status);
  };
  using Handler = grpc::internal::TemplatedBidiStreamingHandler<Call::Stream, false>;
  AddPath(method, new Handler(std::move(serve)));
}

int Router::AddAsync(const std::string& method) {
  AddPath(method, nullptr);
  const auto index = static_cast<int>(paths_.size() - 1);
  MarkMethodRaw(index);
  return index;
}

void Router::AddPath(const std::string& method, grpc::internal::MethodHandler* handler) {
  // The service takes ownership of both.
  AddMethod(new grpc::internal::RpcServiceMethod(
      paths_.emplace_back("/dunlin.v1.Dunlin/" + method).c_str(),
      grpc::internal::RpcMethod::BIDI_STREAMING, handler));
}

}  // namespace dunlin::internal
