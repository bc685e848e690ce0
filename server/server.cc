#include "server/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <climits>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "base/text.h"
#include "core/search/kernels.h"
#include "proto/grpc_runtime.h"
#include "server/db/log/nats/nats_journal.h"
#include "server/grpc/watch_service.h"
#include "server/http/http_server.h"
#include "server/rpc/service.h"

namespace dunlin::internal {
namespace {

// Each call in progress but a Watch has a thread. These are for calls other than queries.
constexpr int kOtherCallThreads = 3072;
// gRPC ends threads beyond this many idle ones, and starting one costs more than a lone query.
constexpr int kMaxIdleCallThreads = 16;
// Clients that ping more often than this are dropped.
constexpr int kMinPingIntervalMs = 5000;
// Lag is measured twice a second.
constexpr auto kLeastMaxLag = std::chrono::seconds(2);
constexpr auto kHealthInterval = std::chrono::milliseconds(100);

void LogGpuFailure(const absl::Status& why, bool for_good) {
  if (for_good) {
    spdlog::error("the GPU failed ({}); the CPU takes over until a restart", MessageOf(why));
  } else {
    spdlog::warn("the GPU ran short ({}); the CPU finishes this work", MessageOf(why));
  }
}

absl::Status CheckAccessOptions(const ServerOptions& options, const Endpoint& endpoint) {
  const TlsFiles& tls = options.tls;
  if (tls.certificate.empty() != tls.key.empty()) {
    return InvalidArgument("--tls-cert and --tls-key go together");
  }
  if (tls.certificate.empty() && !tls.client_authorities.empty()) {
    return InvalidArgument("--tls-client-ca needs --tls-cert and --tls-key");
  }
  if (!endpoint.IsExposed()) return absl::OkStatus();
  const std::string place = fmt::format("{} {}", endpoint.flag, endpoint.WithPort(endpoint.port));
  if (options.tokens.empty() && tls.client_authorities.empty()) {
    if (!options.allow_unauthenticated) {
      return InvalidArgument(
          "{} is not loopback, and whoever reaches it would be let in; pass --tokens, "
          "--tls-client-ca or --allow-unauthenticated",
          place);
    }
    spdlog::warn("{} lets in whoever reaches it", place);
  } else if (tls.certificate.empty()) {
    spdlog::warn("{} takes tokens in the clear; pass --tls-cert unless a proxy has TLS", place);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Journal>> JournalFor(const ServerOptions& options) {
  ClusterOptions cluster = options.cluster;
  const bool has_directory = !options.disk.directory.empty();
  if (cluster.nats.urls.empty()) {
    if (cluster.collections != ClusterOptions().collections) {
      return InvalidArgument("--collections needs --nats");
    }
    return has_directory ? OpenDiskJournal(options.disk) : NewMemoryJournal();
  }
  if (has_directory) {
    return InvalidArgument(
        "--nats and --data-dir exclude each other, since NATS stores a cluster's collections; move "
        "them with dunlin export and dunlin import");
  }
  if (cluster.max_lag < kLeastMaxLag) {
    return InvalidArgument("--max-lag: {} is under {}", FormatDuration(cluster.max_lag),
                           FormatDuration(kLeastMaxLag));
  }
  cluster.checkpoint_after = options.disk.checkpoint_after;
  return NewClusterJournal(cluster);
}

std::string AdvertisedAddress(const ClusterOptions& cluster, const Endpoint& listen, int port) {
  if (!cluster.advertise.empty()) return cluster.advertise;
  std::array<char, HOST_NAME_MAX + 1> host{};
  const bool is_any = listen.host == "0.0.0.0" || listen.host == "[::]";
  if (!is_any || gethostname(host.data(), host.size() - 1) != 0) return listen.WithPort(port);
  return fmt::format("{}:{}", host.data(), port);
}

void LimitGrpc(grpc::ServerBuilder& builder, const ServerLimits& limits) {
  // gRPC would take in the whole message before it refused, and would not name the flag.
  builder.SetMaxReceiveMessageSize(-1);
  // Once its buffers take this much, it slows senders and then cancels calls.
  const uint64_t buffer_bytes = std::max(limits.memory_bytes / 4, 2 * limits.request_bytes);
  builder.SetResourceQuota(
      grpc::ResourceQuota()
          .Resize(buffer_bytes)
          .SetMaxThreads(static_cast<int>(limits.queries) + kOtherCallThreads));
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kMaxIdleCallThreads);
}

void KeepAlive(grpc::ServerBuilder& builder, std::chrono::nanoseconds interval) {
  const auto ms =
      static_cast<int>(std::clamp<int64_t>(interval / std::chrono::milliseconds(1), 1, INT_MAX));
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, ms);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, ms);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
}

}  // namespace

struct Server::Parts {
  Parts(const ServerOptions& options, std::shared_ptr<Accelerator> started,
        std::unique_ptr<Journal> opened)
      : accelerator(std::move(started)),
        authorizer(options.tokens),
        admission(options.limits),
        engine({.threads = options.threads,
                .on_tick = [this](const TickReport& report) { metrics.CountTick(report); },
                .internal_accelerator = accelerator}),
        journal(std::move(opened)),
        registry(engine, *journal, admission),
        router(metrics, authorizer, admission),
        service(engine, registry, metrics, router),
        watches(engine, registry, metrics, router),
        gateway(Catalog::Of(engine), metrics, admission),
        http({.metrics =
                  [this] {
                    return metrics.Render(engine.ListCollections(), accelerator.get(),
                                          journal->totals(), admission);
                  },
              .is_ready = [this] { return ready && journal->CheckReady().ok(); }},
             authorizer, gateway) {}

  const std::shared_ptr<Accelerator> accelerator;
  Metrics metrics;
  Authorizer authorizer;
  AdmissionController admission;
  Engine engine;
  const std::unique_ptr<Journal> journal;
  Registry registry;
  Router router;
  Service service;
  WatchService watches;
  std::atomic<bool> ready = false;
  Gateway gateway;
  HttpServer http;
  std::unique_ptr<grpc::Server> grpc;
  std::optional<Clock> health_clock;
};

Server::Server(ServerOptions options) : options_(std::move(options)) {}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint listen, Endpoint::Parse("--listen", options.listen));
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint http, Endpoint::Parse("--http", options.http));
  DUNLIN_RETURN_IF_ERROR(CheckAccessOptions(options, listen));
  DUNLIN_RETURN_IF_ERROR(CheckAccessOptions(options, http));
  BackendOptions wanted = options.backend;
  wanted.accelerator.on_failure = LogGpuFailure;
  DUNLIN_ASSIGN_OR_RETURN(const StartedBackend backend, StartBackend(std::move(wanted)));
  DUNLIN_ASSIGN_OR_RETURN(std::unique_ptr<Journal> journal, JournalFor(options));

  std::unique_ptr<Server> server(new Server(options));
  server->parts_ = std::make_unique<Parts>(options, backend.accelerator, std::move(journal));
  Parts& parts = *server->parts_;
  DUNLIN_RETURN_IF_ERROR(parts.authorizer.Load());
  // Probes get their answers while a large directory is read.
  DUNLIN_ASSIGN_OR_RETURN(const int http_port,
                          parts.http.Start(http, options.tls, options.http_hosts));
  spdlog::info("Dunlin " DUNLIN_VERSION " on {} threads with {}, and up to {} of memory",
               parts.engine.threads(), InstructionSet(),
               FormatBytes(parts.admission.limits().memory_bytes));
  spdlog::info("searching on {}", backend.description);
  DUNLIN_RETURN_IF_ERROR(server->Recover());
  DUNLIN_ASSIGN_OR_RETURN(const int grpc_port, server->StartGrpc(listen));
  parts.ready = true;
  parts.journal->Advertise(AdvertisedAddress(options.cluster, listen, grpc_port));
  server->grpc_address_ = listen.WithPort(grpc_port);
  server->http_address_ = http.WithPort(http_port);
  spdlog::info("serving gRPC on {} and HTTP on {}{}", server->grpc_address_, server->http_address_,
               options.tls.certificate.empty() ? "" : " with TLS");
  spdlog::info("the live map is at http{}://{}/", options.tls.certificate.empty() ? "" : "s",
               server->http_address_);
  return server;
}

absl::Status Server::Recover() {
  const Stopwatch stopwatch;
  DUNLIN_RETURN_IF_ERROR(parts_->registry.Open());
  if (!parts_->journal->is_durable()) {
    spdlog::warn(
        "nothing is stored: without --data-dir or --nats, collections end with the server");
  }
  if (options_.disk.directory.empty()) return absl::OkStatus();
  spdlog::info("storing in {}, from which {} collections were read in {:.2f} s",
               options_.disk.directory, parts_->engine.ListCollections().size(),
               stopwatch.seconds());
  if (parts_->admission.stored_bytes() > parts_->admission.max_stored_bytes()) {
    spdlog::warn("the stored collections are over --max-memory, so none can grow");
  }
  return absl::OkStatus();
}

absl::StatusOr<int> Server::StartGrpc(const Endpoint& endpoint) {
  KeepGrpcRunning();
  DUNLIN_ASSIGN_OR_RETURN(const auto credentials, GrpcCredentials(options_.tls));
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort(options_.listen, credentials, &port);
  // Otherwise a second server on the same port would silently get half of the clients.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  LimitGrpc(builder, parts_->admission.limits());
  KeepAlive(builder, options_.keepalive);
  builder.RegisterService(&parts_->router);
  parts_->watches.AddQueues(builder);
  parts_->grpc = builder.BuildAndStart();
  if (parts_->grpc == nullptr) return endpoint.CannotListen();
  parts_->watches.Start();
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  parts_->gateway.SetChannel(parts_->grpc->InProcessChannel(arguments));
  ShowHealth();
  if (!options_.cluster.nats.urls.empty()) {
    parts_->health_clock.emplace(kHealthInterval, [this] { ShowHealth(); });
  }
  return port;
}

void Server::ShowHealth() {
  const absl::Status status = parts_->journal->CheckReady();
  parts_->watches.SetBehind(!status.ok());
  const std::optional<bool> was_serving = std::exchange(is_serving_, status.ok());
  if (was_serving == status.ok()) return;
  for (const char* const service : {"", "dunlin.v1.Dunlin"}) {
    parts_->grpc->GetHealthCheckService()->SetServingStatus(service, status.ok());
  }
  if (!was_serving) return;
  status.ok() ? spdlog::info("ready") : spdlog::warn("not ready: {}", MessageOf(status));
}

absl::Status Server::ReloadTokens() { return parts_->authorizer.Load(); }

Server::~Server() {
  if (parts_ == nullptr || parts_->grpc == nullptr) return;
  parts_->ready = false;
  parts_->health_clock.reset();
  parts_->gateway.SetChannel(nullptr);
  parts_->grpc->GetHealthCheckService()->Shutdown();
  parts_->service.BeginStop();
  parts_->watches.BeginStop();
  // gRPC closes a socket once its client has answered a ping and its calls have ended, even with
  // the end of an answer unsent. So the ping must come after the answers.
  const auto deadline = std::chrono::system_clock::now() + options_.shutdown_grace;
  parts_->router.Drain(deadline);
  // Calls that wait for a cluster end with it.
  parts_->journal->Close();
  parts_->grpc->Shutdown(deadline);
  parts_->watches.Join();
  parts_->http.Stop();
}

}  // namespace dunlin::internal
