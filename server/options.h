#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "base/flags.h"
#include "gpu/backend.h"
#include "server/access/tls.h"
#include "server/db/admission_controller.h"
#include "server/db/log/nats/options.h"
#include "server/db/log/sqlite/sqlite_journal.h"

namespace dunlin::internal {

// The server's flags, which docs/operations.md explains.
struct ServerOptions {
  // HOST:PORT. With port 0 the system chooses one.
  std::string listen{kDefaultAddress};
  std::string http = "127.0.0.1:7461";
  std::vector<std::string> http_hosts;
  // 0 means one per core.
  int threads = 0;
  BackendOptions backend;
  // With no directory, nothing is stored.
  DiskOptions disk;
  // With no NATS URLs, the server is standalone.
  ClusterOptions cluster;
  ServerLimits limits;
  TlsFiles tls;
  // The path of the file of tokens, or empty.
  std::string tokens;
  bool allow_unauthenticated = false;
  std::chrono::nanoseconds keepalive = std::chrono::seconds(30);
  // How long calls in progress get to finish once the server stops.
  std::chrono::nanoseconds shutdown_grace = std::chrono::seconds(5);
};

void DeclareServerOptions(Flags& flags, ServerOptions& options);

}  // namespace dunlin::internal
