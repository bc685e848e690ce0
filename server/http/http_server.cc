#include "server/http/http_server.h"

#include <functional>
#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/db/log/errors.h"
#include "server/http/origin.h"
#include "server/map/map_files.h"
#include "server/rpc/open_files.h"

namespace dunlin::internal {
namespace {

// Handles a request that needs no body.
class PageHandler : public HttpHandler {
 public:
  using Respond = std::function<void(const std::shared_ptr<HttpResponder>&)>;

  explicit PageHandler(Respond respond) : respond_(std::move(respond)) {}

  bool AddBody(std::string_view /*piece*/) override { return false; }
  void Answer(std::shared_ptr<HttpResponder> responder) override { respond_(responder); }

 private:
  const Respond respond_;
};

std::shared_ptr<HttpHandler> AnswerWith(HttpResponse response) {
  return std::make_shared<PageHandler>(
      [page = std::move(response)](const auto& responder) { responder->Finish(page); });
}

HttpResponse MetricsPage(const Metrics& metrics, const Database& database) {
  HttpResponse page{.content_type = "text/plain; version=0.0.4; charset=utf-8"};
  const absl::Status status = RunCatching([&] {
    page.body = metrics.Render(database);
    return absl::OkStatus();
  });
  return status.ok() ? page : HttpResponse{.status = 500, .body = MessageOf(status) + '\n'};
}

bool TakesPosts(const std::string& path) {
  return path.starts_with("/v1/") || path == "/map/status" || path == "/map/view";
}

}  // namespace

HttpServer::HttpServer(Service& service, const Metrics& metrics)
    : database_(service.database()),
      metrics_(metrics),
      authorizer_(service.authorizer()),
      listener_([this](const HttpRequest& request) { return Route(request); }),
      gateway_(service) {}

HttpServer::~HttpServer() { Stop(std::chrono::system_clock::now()); }

absl::StatusOr<int> HttpServer::Start(const Endpoint& endpoint, const TlsFiles& tls,
                                      std::vector<std::string> hosts) {
  tls_ = tls;
  hosts_ = std::move(hosts);
  hosts_.push_back(endpoint.host);
  return listener_.Start(endpoint, tls);
}

std::shared_ptr<HttpHandler> HttpServer::Route(const HttpRequest& request) {
  if (TakesPosts(request.path)) {
    if (request.method == "POST") return gateway_.NewHandler(request, AdmitPost(request));
    return AnswerWith({.status = 405, .body = "use POST\n", .headers = {{"Allow", "POST"}}});
  }
  if (request.method != "GET" && request.method != "HEAD") {
    return AnswerWith({.status = 405, .body = "use GET\n", .headers = {{"Allow", "GET, HEAD"}}});
  }
  if (request.path != "/metrics") return AnswerWith(PageAt(request.path));
  if (const absl::Status status = CheckCredentials(request); !status.ok()) {
    HttpResponse refusal{.status = absl::IsUnauthenticated(status) ? 401 : 403,
                         .body = MessageOf(status) + '\n'};
    if (refusal.status == 401) refusal.headers["WWW-Authenticate"] = "Bearer";
    return AnswerWith(std::move(refusal));
  }
  return std::make_shared<PageHandler>([this](const std::shared_ptr<HttpResponder>& responder) {
    // The queue does not keep alive a connection whose client has gone.
    metrics_thread_.Enqueue([this, waiting = std::weak_ptr(responder)] {
      if (const auto scraper = waiting.lock()) scraper->Finish(MetricsPage(metrics_, database_));
    });
  });
}

absl::Status HttpServer::CheckCredentials(const HttpRequest& request) const {
  if (!tls_.client_authorities.empty() && !request.has_client_certificate) {
    return absl::PermissionDeniedError("the server needs a client certificate");
  }
  return authorizer_.Check(request.Header(kTokenHeader), Right::kRead);
}

absl::Status HttpServer::AdmitPost(const HttpRequest& request) const {
  const OriginHeaders headers{.origin = request.Header("origin"),
                              .sec_fetch_site = request.Header("sec-fetch-site"),
                              .host = request.Header("host")};
  DUNLIN_RETURN_IF_ERROR(CheckSameOrigin(headers));
  if (tls_.certificate.empty() && authorizer_.Check("", Right::kRead).ok()) {
    return CheckHostIsOurs(headers, hosts_);
  }
  return CheckCredentials(request);
}

HttpResponse HttpServer::PageAt(const std::string& path) const {
  if (path == "/healthz") return {.body = "ok\n"};
  if (path == "/readyz") {
    const bool ready =
        gateway_.is_serving() && database_.CheckReady().ok() && HasRoomForGrpcConnection();
    return {.status = ready ? 200 : 503, .body = ready ? "ready\n" : "not ready\n"};
  }
  for (const MapFile& file : MapFiles()) {
    const std::string name(file.name);
    const std::string kind =
        name.ends_with(".js") ? "javascript" : name.substr(name.rfind('.') + 1);
    if (path != (kind == "html" ? "/" : "/map/" + name)) continue;
    return {.content_type = "text/" + kind + "; charset=utf-8", .body = std::string(file.text)};
  }
  return {.status = 404, .body = "not found; try /, /metrics, /healthz or /readyz\n"};
}

}  // namespace dunlin::internal
