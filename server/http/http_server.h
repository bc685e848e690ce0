#pragma once

#include <chrono>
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

// The HTTP front end: the JSON API, the map, metrics and health probes, on threads of its own. The
// probes and the map's static files need no credentials.
class HttpServer {
 public:
  // These must outlive the server.
  HttpServer(Service& service, const Metrics& metrics);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  // Returns the port, which the system chooses if the endpoint's is 0. `hosts` are the host names
  // that a browser may use; see CheckHostIsOurs.
  absl::StatusOr<int> Start(const Endpoint& endpoint, const TlsFiles& tls,
                            std::vector<std::string> hosts);
  // Until this is called, calls are UNAVAILABLE and /readyz fails.
  void StartServing() { gateway_.StartServing(); }
  // Waits for the calls in progress, cancels those that are left at the deadline, and waits for
  // their connections to close.
  void Stop(std::chrono::system_clock::time_point deadline);

 private:
  void RoutePages();
  void RoutePosts();
  absl::Status CheckCredentials(const httplib::Request& request) const;
  absl::Status AdmitPost(const httplib::Request& request) const;

  const Database& database_;
  const Metrics& metrics_;
  const Authorizer& authorizer_;
  Gateway gateway_;
  TlsFiles tls_;
  std::vector<std::string> hosts_;
  std::unique_ptr<httplib::Server> server_;
  std::thread listener_;
};

// Requests /readyz from the server on this machine that listens at `endpoint`. Tries plain HTTP,
// and then TLS.
absl::Status ProbeReadiness(const Endpoint& endpoint);

}  // namespace dunlin::internal
