#include "server/http/http_server.h"

#include <httplib.h>
#include <sys/socket.h>

#include <system_error>
#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/http/origin.h"
#include "server/map/map_files.h"

namespace dunlin::internal {
namespace {

using httplib::Request;
using httplib::Response;

// Replaces httplib's thread pool, which is so small that a few watches would block health probes.
class ThreadPerConnection : public httplib::TaskQueue {
 public:
  void enqueue(std::function<void()> serve) override {
    const auto has_room = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
      return running_ < 2 * Gateway::kMaxCalls;
    };
    const auto run = [this, serve = std::move(serve)] {
      serve();
      const absl::MutexLock lock(&mutex_);
      --running_;
    };
    {
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_room));
      ++running_;
    }
    try {
      std::thread(run).detach();
    } catch (const std::system_error&) {
      run();
    }
  }

  void shutdown() override {
    const auto is_idle = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return running_ == 0; };
    const absl::MutexLock lock(&mutex_, absl::Condition(&is_idle));
  }

 private:
  absl::Mutex mutex_;
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
};

bool TakesPosts(const std::string& path) {
  return path.starts_with("/v1/") || path == "/map/status" || path == "/map/view";
}

void RouteMapFiles(httplib::Server& server) {
  for (const MapFile& file : MapFiles()) {
    const std::string name(file.name);
    const std::string kind =
        name.ends_with(".js") ? "javascript" : name.substr(name.rfind('.') + 1);
    server.Get(kind == "html" ? "/" : "/map/" + name,
               [file, kind](const Request&, Response& response) {
                 response.set_content(std::string(file.text), "text/" + kind + "; charset=utf-8");
               });
  }
}

}  // namespace

HttpServer::HttpServer(Service& service, const Metrics& metrics)
    : database_(service.database()),
      metrics_(metrics),
      authorizer_(service.authorizer()),
      gateway_(service) {}

HttpServer::~HttpServer() { Stop(std::chrono::system_clock::now()); }

void HttpServer::Stop(std::chrono::system_clock::time_point deadline) {
  if (!listener_.joinable()) return;
  gateway_.ShutDown(deadline);
  server_->stop();
  listener_.join();
}

absl::Status HttpServer::CheckCredentials(const Request& request) const {
  // Only presence is checked here, since an invalid certificate has already failed the handshake.
  if (!tls_.client_authorities.empty() && SSL_get0_peer_certificate(request.ssl) == nullptr) {
    return absl::PermissionDeniedError("the server needs a client certificate");
  }
  return authorizer_.Check(request.get_header_value(kTokenHeader), Right::kRead);
}

absl::Status HttpServer::AdmitPost(const Request& request) const {
  const OriginHeaders headers{.origin = request.get_header_value("Origin"),
                              .sec_fetch_site = request.get_header_value("Sec-Fetch-Site"),
                              .host = request.get_header_value("Host")};
  DUNLIN_RETURN_IF_ERROR(CheckSameOrigin(headers));
  if (tls_.certificate.empty() && authorizer_.Check("", Right::kRead).ok()) {
    return CheckHostIsOurs(headers, hosts_);
  }
  return CheckCredentials(request);
}

void HttpServer::RoutePosts() {
  server_->Post(R"([\s\S]*)", [this](const Request& request, Response& response,
                                     const httplib::ContentReader& reader) {
    gateway_.Serve(AdmitPost(request), request, reader, response);
  });
  // Refuse a wrong method before its body is read, since httplib's limit on a body's length does
  // not apply to a chunked one.
  server_->set_pre_routing_handler([](const Request& request, Response& response) {
    using Outcome = httplib::Server::HandlerResponse;
    const bool wants_post = TakesPosts(request.path);
    if (wants_post ? request.method == "POST"
                   : request.method == "GET" || request.method == "HEAD") {
      return Outcome::Unhandled;
    }
    response.status = 405;
    response.set_header("Allow", wants_post ? "POST" : "GET, HEAD");
    response.set_content(wants_post ? "use POST\n" : "use GET\n", "text/plain");
    return Outcome::Handled;
  });
}

void HttpServer::RoutePages() {
  RouteMapFiles(*server_);
  server_->Get("/metrics", [this](const Request& request, Response& response) {
    const absl::Status status = CheckCredentials(request);
    if (status.ok()) {
      response.set_content(metrics_.Render(database_), "text/plain; version=0.0.4; charset=utf-8");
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
    const bool ready = gateway_.is_serving() && database_.CheckReady().ok();
    response.status = ready ? 200 : 503;
    response.set_content(ready ? "ready\n" : "not ready\n", "text/plain");
  });
  server_->set_error_handler([](const Request&, Response& response) {
    if (response.status != 404 || !response.body.empty()) return;
    response.set_content("not found; try /, /metrics, /healthz or /readyz\n", "text/plain");
  });
  server_->set_default_headers(
      {{"Cache-Control", "no-store"},
       {"Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"},
       {"X-Content-Type-Options", "nosniff"}});
}

absl::StatusOr<int> HttpServer::Start(const Endpoint& endpoint, const TlsFiles& tls,
                                      std::vector<std::string> hosts) {
  tls_ = tls;
  hosts_ = std::move(hosts);
  hosts_.push_back(endpoint.host);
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
  RoutePages();
  RoutePosts();
  server_->new_task_queue = [] { return new ThreadPerConnection; };
  server_->set_tcp_nodelay(true);
  // No keep-alive, because an idle connection would hold a thread and delay shutdown.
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
  // Wait until the server runs, because stop() does nothing before that.
  while (!server_->is_running()) std::this_thread::yield();
  return port;
}

absl::Status ProbeReadiness(const Endpoint& endpoint) {
  std::string host = endpoint.BareHost();
  if (host == "0.0.0.0") host = "127.0.0.1";
  if (host == "::") host = "::1";
  httplib::ClientImpl plain(host, endpoint.port);
  httplib::SSLClient secure(host, endpoint.port);
  // The probe sends no secret, and the certificate is seldom issued for a local address.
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
