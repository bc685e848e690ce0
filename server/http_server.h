#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "server/access/gatekeeper.h"
#include "server/access/tls.h"
#include "server/endpoint.h"

namespace httplib {
class Server;
}  // namespace httplib

namespace dunlin::internal {

// Serves /metrics, /healthz and /readyz from threads of its own, until destroyed. Only the first
// needs credentials.
class HttpServer {
 public:
  struct Pages {
    std::function<std::string()> metrics;
    std::function<bool()> is_ready;
  };

  HttpServer(Pages pages, const Gatekeeper& gatekeeper);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  // Returns the port, which the system chooses if the endpoint's is 0.
  absl::StatusOr<int> Start(const Endpoint& endpoint, const TlsFiles& tls);

 private:
  void Route(bool needs_certificate);

  const Pages pages_;
  const Gatekeeper& gatekeeper_;
  std::unique_ptr<httplib::Server> server_;
  std::thread listener_;
};

// Asks /readyz of a server on this machine that listens at `endpoint`, with TLS or without.
absl::Status ProbeReadiness(const Endpoint& endpoint);

}  // namespace dunlin::internal
