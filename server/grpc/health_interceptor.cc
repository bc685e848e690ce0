#include "server/grpc/health_interceptor.h"

#include <grpcpp/support/server_interceptor.h>

#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "server/db/log/errors.h"
#include "server/grpc/grpc_call.h"
#include "server/grpc/request_decoder.h"

namespace dunlin::internal {
namespace {

namespace experimental = grpc::experimental;

class HealthInterceptor : public experimental::Interceptor {
 public:
  explicit HealthInterceptor(grpc::ServerContextBase& context) : context_(context) {}

  void Intercept(experimental::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(
            experimental::InterceptionHookPoints::POST_RECV_MESSAGE)) {
      // The health service takes its requests unparsed.
      auto* const bytes = static_cast<grpc::ByteBuffer*>(batch->GetRecvMessage());
      if (bytes != nullptr) InflateOrRefuse(*bytes);
    }
    batch->Proceed();
  }

 private:
  void InflateOrRefuse(grpc::ByteBuffer& bytes) {
    const absl::Status status = RunCatching([&] { return InflateSmallRequest(bytes); });
    if (status.ok()) return;
    bytes.Clear();
    CancelWithStatus(context_, status);
  }

  grpc::ServerContextBase& context_;
};

class HealthInterceptorFactory : public experimental::ServerInterceptorFactoryInterface {
 public:
  experimental::Interceptor* CreateServerInterceptor(experimental::ServerRpcInfo* call) override {
    const std::string_view path = call->method() == nullptr ? "" : call->method();
    if (!path.starts_with("/grpc.health.v1.Health/")) return nullptr;
    return new HealthInterceptor(*call->server_context());
  }
};

}  // namespace

void InterceptHealthRequests(grpc::ServerBuilder& builder) {
  std::vector<std::unique_ptr<experimental::ServerInterceptorFactoryInterface>> factories;
  factories.push_back(std::make_unique<HealthInterceptorFactory>());
  builder.experimental().SetInterceptorCreators(std::move(factories));
}

}  // namespace dunlin::internal
