#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/authorizer.h"
#include "server/access/endpoint.h"
#include "server/access/tls.h"
#include "server/http/gateway.h"

namespace httplib {
class Server;
}  // namespace httplib

namespace dunlin::internal {

// Serves the HTTP port from threads of its own. The probes and the map's files need no credentials.
class HttpServer {
 public:
  struct Pages {
    std::function<std::string()> metrics;
    std::function<bool()> is_ready;
  };

  HttpServer(Pages pages, const Authorizer& authorizer, Gateway& gateway);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  // Returns the port, which the system chooses if the endpoint's is 0. `hosts` is as for
  // CheckHostIsOurs.
  absl::StatusOr<int> Start(const Endpoint& endpoint, const TlsFiles& tls,
                            std::vector<std::string> hosts);
  // Waits for the requests in progress.
  void Stop();

 private:
  void RoutePages();
  void RoutePosts();
  absl::Status CheckCredentials(const httplib::Request& request) const;
  absl::Status AdmitPost(const httplib::Request& request) const;

  const Pages pages_;
  const Authorizer& authorizer_;
  Gateway& gateway_;
  TlsFiles tls_;
  std::vector<std::string> hosts_;
  std::unique_ptr<httplib::Server> server_;
  std::thread listener_;
};

// Asks /readyz of a server on this machine that listens at `endpoint`, with TLS or without.
absl::Status ProbeReadiness(const Endpoint& endpoint);

}  // namespace dunlin::internal
