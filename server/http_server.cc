#include "server/http_server.h"

#include <httplib.h>
#include <sys/socket.h>

#include <utility>

namespace dunlin::internal {

HttpServer::HttpServer(std::function<std::string()> metrics, std::function<bool()> is_ready)
    : server_(std::make_unique<httplib::Server>()) {
  using httplib::Request;
  using httplib::Response;
  server_->Get("/metrics", [metrics = std::move(metrics)](const Request&, Response& response) {
    response.set_content(metrics(), "text/plain; version=0.0.4; charset=utf-8");
  });
  server_->Get("/healthz", [](const Request&, Response& response) {
    response.set_content("ok\n", "text/plain");
  });
  server_->Get("/readyz", [is_ready = std::move(is_ready)](const Request&, Response& response) {
    const bool ready = is_ready();
    response.status = ready ? 200 : 503;
    response.set_content(ready ? "ready\n" : "not ready\n", "text/plain");
  });
  server_->set_error_handler([](const Request&, Response& response) {
    if (response.status != 404) return;
    response.set_content("not found; try /metrics, /healthz or /readyz\n", "text/plain");
  });
  server_->set_payload_max_length(0);
  // An idle connection would hold a thread, and delay a stop.
  server_->set_keep_alive_max_count(1);
  server_->set_keep_alive_timeout(2);
  // The default, SO_REUSEPORT, would let a second server share the port unnoticed.
  server_->set_socket_options([](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes));
  });
}

HttpServer::~HttpServer() {
  if (!listener_.joinable()) return;
  server_->stop();
  listener_.join();
}

std::optional<int> HttpServer::Start(const std::string& host, int port) {
  if (port == 0) {
    port = server_->bind_to_any_port(host);
  } else if (!server_->bind_to_port(host, port)) {
    port = -1;
  }
  if (port < 0) return std::nullopt;
  listener_ = std::thread([this] { server_->listen_after_bind(); });
  // Until then, stop() would do nothing.
  while (!server_->is_running()) std::this_thread::yield();
  return port;
}

}  // namespace dunlin::internal
