#include "server/server.h"

#include <spdlog/spdlog.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "base/text.h"
#include "core/search/kernels.h"
#include "server/db/database.h"
#include "server/db/log/memory/memory_journal.h"
#include "server/db/log/nats/nats_journal.h"
#include "server/grpc/grpc_server.h"
#include "server/http/http_server.h"
#include "server/rpc/service.h"

namespace dunlin::internal {
namespace {

// Lag is measured twice a second, so a lower limit would be exceeded by chance.
constexpr auto kLeastMaxLag = std::chrono::seconds(2);

void LogGpuFailure(const absl::Status& why, bool is_permanent) {
  if (is_permanent) {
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
    return has_directory ? OpenSqliteJournal(options.disk) : NewMemoryJournal();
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
  return NewNatsJournal(cluster);
}

std::string AdvertisedAddress(const ClusterOptions& cluster, const Endpoint& listen, int port) {
  if (!cluster.advertise.empty()) return cluster.advertise;
  std::array<char, HOST_NAME_MAX + 1> host{};
  const bool is_any = listen.host == "0.0.0.0" || listen.host == "[::]";
  if (!is_any || gethostname(host.data(), host.size() - 1) != 0) return listen.WithPort(port);
  return fmt::format("{}:{}", host.data(), port);
}

}  // namespace

struct Server::Parts {
  Parts(const ServerOptions& options, std::shared_ptr<Accelerator> accelerator,
        std::unique_ptr<Journal> journal)
      : authorizer(options.tokens),
        database({.threads = options.threads,
                  .on_tick = [this](const TickReport& report) { metrics.ObserveTick(report); },
                  .internal_accelerator = std::move(accelerator)},
                 options.limits, std::move(journal)) {}

  Metrics metrics;
  Authorizer authorizer;
  Database database;
  Service service{database, authorizer, metrics};
  HttpServer http{service, metrics};
  GrpcServer grpc{service};
};

Server::Server(ServerOptions options) : options_(std::move(options)) {}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint listen, Endpoint::Parse("--listen", options.listen));
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint http, Endpoint::Parse("--http", options.http));
  DUNLIN_RETURN_IF_ERROR(CheckAccessOptions(options, listen));
  DUNLIN_RETURN_IF_ERROR(CheckAccessOptions(options, http));
  ReplaceSystemAuthorities(options.cluster.nats);
  BackendOptions wanted = options.backend;
  wanted.accelerator.on_failure = LogGpuFailure;
  DUNLIN_ASSIGN_OR_RETURN(const StartedBackend backend, StartBackend(std::move(wanted)));
  DUNLIN_ASSIGN_OR_RETURN(std::unique_ptr<Journal> journal, JournalFor(options));

  std::unique_ptr<Server> server(new Server(options));
  server->parts_ = std::make_unique<Parts>(options, backend.accelerator, std::move(journal));
  Parts& parts = *server->parts_;
  DUNLIN_RETURN_IF_ERROR(parts.authorizer.Load());
  // HTTP starts first, so that probes are answered while a large data directory is read.
  DUNLIN_ASSIGN_OR_RETURN(const int http_port,
                          parts.http.Start(http, options.tls, options.http_hosts));
  spdlog::info("Dunlin " DUNLIN_VERSION " on {} threads with {}, and up to {} of memory",
               parts.database.threads(), InstructionSet(),
               FormatBytes(parts.database.admission().limits().memory_bytes));
  spdlog::info("searching on {}", backend.description);
  DUNLIN_RETURN_IF_ERROR(server->OpenDatabase());
  DUNLIN_ASSIGN_OR_RETURN(const int grpc_port,
                          parts.grpc.Start(listen, options.tls, options.keepalive));
  parts.database.StartServing(
      AdvertisedAddress(options.cluster, listen, grpc_port),
      [&parts](const absl::Status& readiness) { parts.grpc.ShowReadiness(readiness); });
  parts.http.StartServing();
  server->grpc_address_ = listen.WithPort(grpc_port);
  server->http_address_ = http.WithPort(http_port);
  spdlog::info("serving gRPC on {} and HTTP on {}{}", server->grpc_address_, server->http_address_,
               options.tls.certificate.empty() ? "" : " with TLS");
  spdlog::info("the live map is at http{}://{}/", options.tls.certificate.empty() ? "" : "s",
               server->http_address_);
  return server;
}

absl::Status Server::OpenDatabase() {
  Database& database = parts_->database;
  const Stopwatch stopwatch;
  DUNLIN_RETURN_IF_ERROR(database.Open());
  if (!database.is_durable()) {
    spdlog::warn(
        "nothing is stored: without --data-dir or --nats, collections end with the server");
  }
  if (options_.disk.directory.empty()) return absl::OkStatus();
  spdlog::info("storing in {}, from which {} collections were read in {:.2f} s",
               options_.disk.directory, database.OpenCollections().size(), stopwatch.seconds());
  if (database.admission().stored_bytes() > database.admission().max_stored_bytes()) {
    spdlog::warn("the stored collections are over --max-memory, so none can grow");
  }
  return absl::OkStatus();
}

absl::Status Server::ReloadTokens() { return parts_->authorizer.Load(); }

Server::~Server() {
  if (grpc_address_.empty()) return;
  parts_->database.BeginStop();
  parts_->grpc.BeginStop();
  // When gRPC shuts down it pings each client, and closes the socket once the ping is answered and
  // the calls have ended, even if the end of an answer is unsent. So the calls must end first.
  const auto deadline = std::chrono::system_clock::now() + options_.shutdown_grace;
  parts_->service.Drain(deadline);
  parts_->database.Close();
  parts_->grpc.Stop(deadline);
  parts_->http.Stop(deadline);
}

}  // namespace dunlin::internal
