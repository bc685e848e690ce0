#include "server/options.h"

#include "core/index/tree.h"
#include "gpu/backend_flags.h"

namespace dunlin::internal {
namespace {

constexpr uint64_t kMiB = uint64_t{1} << 20;

void DeclareLimits(Flags& flags, ServerLimits& limits) {
  // The minimum fits one part of an export, and the maximum fits in one SQLite value.
  flags.Bytes("--max-request-size", limits.request_bytes, 2 * kMiB, 512 * kMiB, "Of one message");
  flags.Integer("--max-collections", limits.collections, 1, 1'000'000, "On this server");
  flags.Integer("--max-objects", limits.objects, 1, kMaxTreeSize, "In one collection");
  flags.Integer("--max-fields", limits.fields, 0, kMaxFields, "In one collection");
  flags.Bytes("--max-memory", limits.memory_bytes, 64 * kMiB, kMiB * kMiB * 1024,
              "By default 80% of the container's limit, or of the machine's memory");
  flags.Integer("--max-queries", limits.queries, 1, 100'000, "Reads in progress at once");
  flags.Integer("--max-watches", limits.watches, 0, 100'000'000, "Open at once");
  flags.Integer("--max-polygon-vertices", limits.polygon_vertices, 3, UINT32_MAX, "In one polygon");
  flags.Duration("--min-tick-interval", limits.tick_interval, "For new collections");
}

void DeclareAccess(Flags& flags, ServerOptions& options) {
  flags.Text("--tls-cert", "FILE", options.tls.certificate, "Serve both ports over TLS, as this");
  flags.Text("--tls-key", "FILE", options.tls.key, "That certificate's key");
  flags.Text("--tls-client-ca", "FILE", options.tls.client_authorities,
             "Require client certificates that these authorities signed");
  flags.Text("--tokens", "FILE", options.tokens,
             R"(Require a token. Each line is "read-only TOKEN" or "read-write TOKEN")");
  flags.List("--http-hosts", options.http_hosts,
             "Names by which a browser may open the map, if there are neither tokens nor TLS");
  flags.Switch("--allow-unauthenticated", options.allow_unauthenticated,
               "Listen beyond loopback with neither tokens nor client certificates");
}

void DeclareCluster(Flags& flags, ClusterOptions& options) {
  NatsOptions& nats = options.nats;
  flags.List("--nats", nats.urls, "Be a replica in the cluster that these NATS servers keep");
  flags.Text("--nats-credentials", "FILE", nats.credentials,
             "A user's JWT and seed, as nsc writes");
  flags.Text("--nats-ca", "FILE", nats.authorities, "Reach NATS over TLS, trusting these");
  flags.Text("--nats-cert", "FILE", nats.certificate, "For NATS servers that require one");
  flags.Text("--nats-key", "FILE", nats.key, "That certificate's key");
  flags.Integer("--nats-replicas", options.copies, 1, 5, "NATS servers that hold each new stream");
  flags.Text("--cluster", "NAME", options.name, "Sets clusters apart that share a NATS account");
  flags.List("--collections", options.collections, "Hold only these; * stands for any text");
  flags.Text("--advertise", "HOST:PORT", options.advertise,
             "Where other replicas send clients for those; by default as --listen");
  flags.Duration("--max-lag", options.max_lag, "A replica further behind takes no writes");
}

}  // namespace

void DeclareServerOptions(Flags& flags, ServerOptions& options) {
  flags.Text("--listen", "HOST:PORT", options.listen, "Where to serve gRPC");
  flags.Text("--http", "HOST:PORT", options.http,
             "Where to serve the map, JSON, metrics and probes");
  flags.Text("--data-dir", "DIRECTORY", options.disk.directory,
             "Store each batch here before acknowledging it");
  flags.Bytes("--checkpoint-after", options.disk.checkpoint_after, 1024, kMiB * kMiB,
              "What a collection's log may take beyond a multiple of its size");
  flags.Integer("--threads", options.threads, 0, 1024,
                "Threads that index and search; 0 is one per core");
  DeclareBackendFlags(flags, options.backend);
  DeclareCluster(flags, options.cluster);
  DeclareAccess(flags, options);
  DeclareLimits(flags, options.limits);
  flags.Duration("--keepalive", options.keepalive,
                 "Ping a silent client after this long, and drop it after as long again");
  flags.Duration("--shutdown-grace", options.shutdown_grace,
                 "How long calls get to finish after SIGTERM");
}

}  // namespace dunlin::internal
