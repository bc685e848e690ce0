#include "server/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <spdlog/spdlog.h>

#include <atomic>
#include <string_view>
#include <utility>

#include "base/flags.h"
#include "base/status.h"
#include "base/text.h"
#include "core/search/kernels.h"
#include "proto/grpc_runtime.h"
#include "proto/protocol.h"
#include "server/http_server.h"
#include "server/service.h"
#include "server/watch_service.h"

namespace dunlin::internal {
namespace {

// Each call in progress but a Watch has a thread. Further calls are RESOURCE_EXHAUSTED.
constexpr int kMaxCallThreads = 4096;
// gRPC ends threads beyond this many idle ones, and starting one costs more than a lone query.
constexpr int kMaxIdleCallThreads = 16;

struct Endpoint {
  // An IPv6 address keeps its brackets.
  std::string_view host;
  int port = 0;

  std::string WithPort(int bound) const { return fmt::format("{}:{}", host, bound); }
  std::string BareHost() const {
    return std::string(host.starts_with('[') ? host.substr(1, host.size() - 2) : host);
  }
};

absl::StatusOr<Endpoint> ParseEndpoint(std::string_view flag, std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon != std::string_view::npos && colon != 0) {
    if (const auto port = ParseInteger(text.substr(colon + 1), 0, UINT16_MAX); port.ok()) {
      return Endpoint{.host = text.substr(0, colon), .port = static_cast<int>(*port)};
    }
  }
  return InvalidArgument("{}: {} is not HOST:PORT, such as {}", flag, Quoted(text),
                         kDefaultAddress);
}

absl::Status CannotListen(std::string_view flag, std::string_view address) {
  return Error(absl::StatusCode::kUnavailable,
               "{}: cannot listen on {}; the port is in use, or the host is not this machine", flag,
               address);
}

void LogGpuFailure(const absl::Status& why, bool for_good) {
  if (for_good) {
    spdlog::error("the GPU failed ({}); the CPU takes over until a restart", MessageOf(why));
  } else {
    spdlog::warn("the GPU ran short ({}); the CPU finishes this work", MessageOf(why));
  }
}

}  // namespace

struct Server::Parts {
  Parts(int threads, const std::shared_ptr<Accelerator>& accelerator)
      : engine({.threads = threads,
                .on_tick = [this](const TickReport& report) { metrics.CountTick(report); },
                .internal_accelerator = accelerator}),
        router(metrics),
        service(engine, metrics, router),
        watches(engine, metrics, router),
        http([this,
              accelerator] { return metrics.Render(engine.ListCollections(), accelerator.get()); },
             [this] { return ready.load(); }) {}

  Metrics metrics;
  Engine engine;
  Router router;
  Service service;
  WatchService watches;
  std::atomic<bool> ready = false;
  HttpServer http;
  std::unique_ptr<grpc::Server> grpc;
};

Server::Server(const ServerOptions& options, const std::shared_ptr<Accelerator>& accelerator)
    : options_(options), parts_(std::make_unique<Parts>(options.threads, accelerator)) {}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  BackendOptions wanted = options.backend;
  wanted.accelerator.on_failure = LogGpuFailure;
  DUNLIN_ASSIGN_OR_RETURN(const StartedBackend backend, StartBackend(std::move(wanted)));
  std::unique_ptr<Server> server(new Server(options, backend.accelerator));
  DUNLIN_RETURN_IF_ERROR(server->StartHttp());
  DUNLIN_RETURN_IF_ERROR(server->StartGrpc());
  server->parts_->ready = true;
  spdlog::info("Dunlin " DUNLIN_VERSION
               " on {} threads with {}; collections are kept in memory only",
               server->parts_->engine.threads(), InstructionSet());
  spdlog::info("searching on {}", backend.description);
  spdlog::info("serving gRPC on {} and HTTP on {}", server->grpc_address_, server->http_address_);
  return server;
}

absl::Status Server::StartHttp() {
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint endpoint, ParseEndpoint("--http", options_.http));
  const std::optional<int> port = parts_->http.Start(endpoint.BareHost(), endpoint.port);
  if (!port) return CannotListen("--http", options_.http);
  http_address_ = endpoint.WithPort(*port);
  return absl::OkStatus();
}

absl::Status Server::StartGrpc() {
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint endpoint, ParseEndpoint("--listen", options_.listen));
  KeepGrpcRunning();
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(options_.listen, grpc::InsecureServerCredentials(), &port);
  // Otherwise a second server on the same port would silently get half of the clients.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMaxCallThreads));
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kMaxIdleCallThreads);
  builder.RegisterService(&parts_->router);
  parts_->watches.AddQueues(builder);
  parts_->grpc = builder.BuildAndStart();
  if (parts_->grpc == nullptr) return CannotListen("--listen", options_.listen);
  parts_->watches.Start();
  parts_->grpc->GetHealthCheckService()->SetServingStatus("dunlin.v1.Dunlin", true);
  grpc_address_ = endpoint.WithPort(port);
  return absl::OkStatus();
}

Server::~Server() {
  if (parts_->grpc == nullptr) return;
  parts_->ready = false;
  parts_->grpc->GetHealthCheckService()->Shutdown();
  parts_->service.BeginStop();
  parts_->watches.BeginStop();
  parts_->grpc->Shutdown(std::chrono::system_clock::now() + options_.shutdown_grace);
  parts_->watches.Join();
}

}  // namespace dunlin::internal
