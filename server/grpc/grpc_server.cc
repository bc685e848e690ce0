#include "server/grpc/grpc_server.h"

#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/server_builder.h>

#include <algorithm>
#include <climits>
#include <utility>

#include "base/status.h"
#include "proto/grpc_runtime.h"
#include "server/grpc/health_interceptor.h"
#include "server/grpc/watch_call.h"

namespace dunlin::internal {
namespace {

// Each synchronous call in progress has a thread. This many are for calls that are not reads.
constexpr int kOtherCallThreads = 3072;
// gRPC ends idle threads beyond this many, and starting one costs more than a lone query.
constexpr int kMaxIdleCallThreads = 16;
// Clients that ping more often than this are dropped.
constexpr int kMinPingIntervalMs = 5000;
// The workers do the searching and indexing. A call queue's thread only receives and sends.
constexpr int kWorkersPerCallQueue = 4;

void LimitGrpc(grpc::ServerBuilder& builder, const ServerLimits& limits) {
  // gRPC would take in the whole message before it refused, and would not name the flag.
  builder.SetMaxReceiveMessageSize(-1);
  // See request_decoder.h.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  InterceptHealthRequests(builder);
  // Once its buffers take this much, it slows senders and then cancels calls.
  const uint64_t buffer_bytes = std::max(limits.memory_bytes / 4, 2 * limits.request_bytes);
  builder.SetResourceQuota(
      grpc::ResourceQuota()
          .Resize(buffer_bytes)
          .SetMaxThreads(static_cast<int>(limits.queries) + kOtherCallThreads));
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kMaxIdleCallThreads);
}

void KeepAlive(grpc::ServerBuilder& builder, int ms) {
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, ms);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, ms);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
}

}  // namespace

absl::StatusOr<int> GrpcServer::Start(const Endpoint& endpoint, const TlsFiles& tls,
                                      std::chrono::nanoseconds keepalive) {
  KeepGrpcRunning();
  DUNLIN_ASSIGN_OR_RETURN(const auto credentials, GrpcCredentials(tls));
  const auto keepalive_ms =
      static_cast<int>(std::clamp<int64_t>(keepalive / std::chrono::milliseconds(1), 1, INT_MAX));
  DUNLIN_ASSIGN_OR_RETURN(const int port, listener_.Bind(endpoint, keepalive_ms));
  grpc::EnableDefaultHealthCheckService(true);
  grpc::ServerBuilder builder;
  acceptor_ = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, credentials);
  LimitGrpc(builder, service_.database().admission().limits());
  KeepAlive(builder, keepalive_ms);
  builder.RegisterService(&grpc_service_);
  builder.RegisterService(&reflection_);
  const auto add_queue = [&](std::string_view method, CallQueue::NewCall new_call) {
    // If it were frequently polled, gRPC would have its thread read any connection's calls.
    queues_.push_back(std::make_unique<CallQueue>(
        service_, grpc_service_, method, builder.AddCompletionQueue(/*is_frequently_polled=*/false),
        std::move(new_call)));
  };
  for (int workers = 0; workers < service_.database().threads(); workers += kWorkersPerCallQueue) {
    add_queue("Watch",
              [](const AsyncCall::Setup& setup) { return std::make_unique<WatchCall>(setup); });
    add_queue("StreamUpdates", [this](const AsyncCall::Setup& setup) {
      return std::make_unique<UpdateStreamCall>(setup, update_threads_);
    });
  }
  server_ = builder.BuildAndStart();
  if (server_ == nullptr) return endpoint.CannotListen();
  for (const auto& queue : queues_) queue->Start();
  listener_.Start([this](int listening_socket, int connection) {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters parameters;
    parameters.listener_fd = listening_socket;
    parameters.fd = connection;
    acceptor_->HandleNewConnection(&parameters);
  });
  return port;
}

void GrpcServer::ShowReadiness(const absl::Status& readiness) {
  if (!readiness.ok()) WakeCalls();
  if (std::exchange(is_serving_, readiness.ok()) == readiness.ok()) return;
  for (const char* const name : {"", "dunlin.v1.Dunlin"}) {
    server_->GetHealthCheckService()->SetServingStatus(name, readiness.ok());
  }
}

void GrpcServer::BeginStop() {
  server_->GetHealthCheckService()->Shutdown();
  WakeCalls();
}

void GrpcServer::Stop(std::chrono::system_clock::time_point deadline) {
  listener_.Stop();
  server_->Shutdown(deadline);
  for (const auto& queue : queues_) queue->Join();
}

void GrpcServer::WakeCalls() {
  for (const auto& queue : queues_) queue->WakeAll();
}

}  // namespace dunlin::internal
