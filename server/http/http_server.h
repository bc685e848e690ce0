#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/authorizer.h"
#include "server/access/endpoint.h"
#include "server/access/tls.h"
#include "server/http/gateway.h"
#include "server/http/listener.h"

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
  // Waits for the calls in progress, and cancels those that are left at the deadline.
  void Stop(std::chrono::system_clock::time_point deadline) { listener_.Stop(deadline); }

 private:
  std::shared_ptr<HttpHandler> Route(const HttpRequest& request);
  absl::Status CheckCredentials(const HttpRequest& request) const;
  absl::Status AdmitPost(const HttpRequest& request) const;
  // The response to a GET of any path but /metrics.
  HttpResponse PageAt(const std::string& path) const;

  const Database& database_;
  const Metrics& metrics_;
  const Authorizer& authorizer_;
  TlsFiles tls_;
  std::vector<std::string> hosts_;
  // Before the owners of threads, since those threads use its responders.
  HttpListener listener_;
  Gateway gateway_;
  // Renders /metrics, so that a scrape neither waits for calls nor delays probes.
  ThreadPool metrics_thread_{1};
};

}  // namespace dunlin::internal
