#include "server/grpc/router.h"

#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>

#include <thread>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "proto/protocol.h"
#include "server/db/log/catching.h"

namespace dunlin::internal {

void Router::Add(const std::string& method, Right needed,
                 std::function<absl::Status(Call&)> handler) {
  auto serve = [this, needed, meter = metrics_.MeterFor(method), handler = std::move(handler)](
                   grpc::ServerContext* context, Call::Stream* stream) {
    const Stopwatch stopwatch;
    meter.Begin();
    Call call(*context, *stream, admission_);
    ++calls_;
    const absl::Status status = RunCatching([&] {
      if (is_draining_) return absl::UnavailableError(kServerIsStopping);
      DUNLIN_RETURN_IF_ERROR(Authorize(*context, needed));
      return handler(call);
    });
    meter.End(status.code(), stopwatch.seconds());
    --calls_;
    return ToGrpc(status, *context);
  };
  using Handler = grpc::internal::TemplatedBidiStreamingHandler<Call::Stream, false>;
  AddPath(method, new Handler(std::move(serve)));
}

void Router::Drain(std::chrono::system_clock::time_point deadline) {
  is_draining_ = true;
  while (calls_ != 0 && std::chrono::system_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

int Router::AddAsync(const std::string& method) {
  AddPath(method, nullptr);
  const auto index = static_cast<int>(paths_.size() - 1);
  MarkMethodRaw(index);
  return index;
}

absl::Status Router::Authorize(const grpc::ServerContext& context, Right needed) const {
  const auto& headers = context.client_metadata();
  const auto found = headers.find(kTokenHeader);
  if (found == headers.end()) return authorizer_.Check("", needed);
  return authorizer_.Check({found->second.data(), found->second.size()}, needed);
}

void Router::AddPath(const std::string& method, grpc::internal::MethodHandler* handler) {
  // The service takes ownership of both.
  AddMethod(new grpc::internal::RpcServiceMethod(
      paths_.emplace_back("/dunlin.v1.Dunlin/" + method).c_str(),
      grpc::internal::RpcMethod::BIDI_STREAMING, handler));
}

}  // namespace dunlin::internal
