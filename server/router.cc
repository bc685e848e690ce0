#include "server/router.h"

#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>
#include <spdlog/spdlog.h>

#include <exception>
#include <new>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"

namespace dunlin::internal {
namespace {

absl::Status RunCatching(const std::function<absl::Status(Call&)>& handler, Call& call) {
  try {
    return handler(call);
  } catch (const std::bad_alloc&) {
    spdlog::error("a call ran out of memory");
    return absl::ResourceExhaustedError("the server is out of memory");
  } catch (const std::exception& error) {
    spdlog::error("a call failed: {}", error.what());
    return absl::InternalError(error.what());
  }
}

}  // namespace

void Router::Add(const std::string& method, std::function<absl::Status(Call&)> handler) {
  auto serve = [meter = metrics_.MeterFor(method), handler = std::move(handler)](
                   grpc::ServerContext* context, Call::Stream* stream) {
    const Stopwatch stopwatch;
    meter.Begin();
    Call call(*context, *stream);
    const absl::Status status = RunCatching(handler, call);
    meter.End(status.code(), stopwatch.seconds());
    return grpc::Status(static_cast<grpc::StatusCode>(status.code()), MessageOf(status));
  };
  using Handler = grpc::internal::TemplatedBidiStreamingHandler<Call::Stream, false>;
  // The service takes ownership of both.
  AddMethod(new grpc::internal::RpcServiceMethod(
      paths_.emplace_back("/dunlin.v1.Dunlin/" + method).c_str(),
      grpc::internal::RpcMethod::BIDI_STREAMING, new Handler(std::move(serve))));
}

}  // namespace dunlin::internal
