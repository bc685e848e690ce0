#include "server/http_server.h"

#include <httplib.h>
#include <sys/socket.h>

#include <utility>

#include "base/status.h"
#include "proto/protocol.h"

namespace dunlin::internal {

HttpServer::HttpServer(Pages pages, const Gatekeeper& gatekeeper)
    : pages_(std::move(pages)), gatekeeper_(gatekeeper) {}

HttpServer::~HttpServer() {
  if (!listener_.joinable()) return;
  server_->stop();
  listener_.join();
}

void HttpServer::Route(bool needs_certificate) {
  using httplib::Request;
  using httplib::Response;
  server_->Get("/metrics", [this, needs_certificate](const Request& request, Response& response) {
    absl::Status status = gatekeeper_.Check(request.get_header_value(kTokenHeader), Right::kRead);
    // One that does not verify has failed the handshake.
    if (needs_certificate && SSL_get0_peer_certificate(request.ssl) == nullptr) {
      status = absl::PermissionDeniedError("the server needs a client certificate");
    }
    if (status.ok()) {
      response.set_content(pages_.metrics(), "text/plain; version=0.0.4; charset=utf-8");
      return;
    }
    response.status = absl::IsUnauthenticated(status) ? 401 : 403;
    if (response.status == 401) response.set_header("WWW-Authenticate", "Bearer");
    response.set_content(MessageOf(status) + '\n', "text/plain");
  });
  server_->Get("/healthz", [](const Request&, Response& response) {
    response.set_content("ok\n", "text/plain");
  });
  server_->Get("/readyz", [this](const Request&, Response& response) {
    const bool ready = pages_.is_ready();
    response.status = ready ? 200 : 503;
    response.set_content(ready ? "ready\n" : "not ready\n", "text/plain");
  });
  server_->set_error_handler([](const Request&, Response& response) {
    if (response.status != 404) return;
    response.set_content("not found; try /metrics, /healthz or /readyz\n", "text/plain");
  });
  // Before any body is read: the limit on its length does not hold for a chunked one.
  server_->set_pre_routing_handler([](const Request& request, Response& response) {
    using Outcome = httplib::Server::HandlerResponse;
    if (request.method == "GET" || request.method == "HEAD") return Outcome::Unhandled;
    response.status = 405;
    response.set_header("Allow", "GET, HEAD");
    return Outcome::Handled;
  });
}

absl::StatusOr<int> HttpServer::Start(const Endpoint& endpoint, const TlsFiles& tls) {
  if (tls.certificate.empty()) {
    server_ = std::make_unique<httplib::Server>();
  } else {
    absl::Status status;
    server_ = std::make_unique<httplib::SSLServer>([&](SSL_CTX& context) {
      status = SetUpHttps(tls, context);
      return status.ok();
    });
    DUNLIN_RETURN_IF_ERROR(status);
  }
  Route(!tls.client_authorities.empty());
  // An idle connection would hold a thread, and delay a stop.
  server_->set_keep_alive_max_count(1);
  server_->set_keep_alive_timeout(2);
  // The default, SO_REUSEPORT, would let a second server share the port unnoticed.
  server_->set_socket_options([](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes));
  });
  int port = endpoint.port;
  if (port == 0) {
    port = server_->bind_to_any_port(endpoint.BareHost());
  } else if (!server_->bind_to_port(endpoint.BareHost(), port)) {
    port = -1;
  }
  if (port < 0) return endpoint.CannotListen();
  listener_ = std::thread([this] { server_->listen_after_bind(); });
  // Until then, stop() would do nothing.
  while (!server_->is_running()) std::this_thread::yield();
  return port;
}

absl::Status ProbeReadiness(const Endpoint& endpoint) {
  std::string host = endpoint.BareHost();
  if (host == "0.0.0.0") host = "127.0.0.1";
  if (host == "::") host = "::1";
  httplib::ClientImpl plain(host, endpoint.port);
  httplib::SSLClient secure(host, endpoint.port);
  // It sends no secret, and the certificate is seldom for this name.
  secure.enable_server_certificate_verification(false);
  for (httplib::ClientImpl* const client : std::array<httplib::ClientImpl*, 2>{&plain, &secure}) {
    client->set_connection_timeout(2);
    if (const httplib::Result result = client->Get("/readyz")) {
      return result->status == 200 ? absl::OkStatus() : absl::UnavailableError("not ready");
    }
  }
  return Error(absl::StatusCode::kUnavailable, "no server answers at {}",
               endpoint.WithPort(endpoint.port));
}

}  // namespace dunlin::internal
