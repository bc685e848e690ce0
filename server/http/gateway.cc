#include "server/http/gateway.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/db/log/errors.h"
#include "server/http/json_call.h"
#include "server/http/listener.h"
#include "server/http/request_body.h"
#include "server/map/map_data.h"

namespace dunlin::internal {
namespace {

constexpr char kStreamType[] = "application/x-ndjson";

int HttpStatusOf(absl::StatusCode code) {
  using enum absl::StatusCode;
  switch (code) {
    case kInvalidArgument:
      return 400;
    case kUnauthenticated:
      return 401;
    case kPermissionDenied:
      return 403;
    case kNotFound:
      return 404;
    case kAborted:
    case kAlreadyExists:
      return 409;
    case kFailedPrecondition:
      return 421;
    case kResourceExhausted:
      return 429;
    case kUnimplemented:
      return 501;
    case kCancelled:
    case kUnavailable:
      return 503;
    default:
      return 500;
  }
}

HttpResponse ErrorResponse(const absl::Status& status) {
  const nlohmann::json error = {{"code", absl::StatusCodeToString(status.code())},
                                {"message", MessageOf(status)}};
  HttpResponse response{
      .status = HttpStatusOf(status.code()),
      .content_type = "application/json",
      .body = nlohmann::json({{"error", error}})
                  .dump(-1, ' ', false, nlohmann::json::error_handler_t::replace)};
  response.body += '\n';
  if (response.status == 401) response.headers["WWW-Authenticate"] = "Bearer";
  return response;
}

}  // namespace

// Collects one POST's body on the listener's thread, and then serves it on one of the gateway's.
class Gateway::Post : public HttpHandler, public std::enable_shared_from_this<Post> {
 public:
  Post(Gateway& gateway, const HttpRequest& request, absl::Status admitted)
      : gateway_(gateway),
        database_(gateway.service_.database()),
        path_(request.path),
        authorization_(request.Header(kTokenHeader)),
        encoding_(request.Header("content-encoding")),
        status_(std::move(admitted)),
        body_(database_.admission()),
        slot_(gateway.calls_) {}

  bool AddBody(std::string_view piece) override {
    if (status_.ok()) status_ = body_.Append(piece);
    received_ += piece.size();
    // Keep reading a refused body, up to a bound: a client that is disconnected while it sends may
    // never read the error.
    return received_ <= 2 * database_.admission().limits().request_bytes;
  }

  void Answer(std::shared_ptr<HttpResponder> responder) override {
    // Calls leave some connections for probes.
    const size_t max_calls = std::min(kMaxCalls, MaxHttpConnections() / 4 * 3);
    if (status_.ok() && !slot_.TryGrow(1, max_calls)) {
      status_ =
          Error(absl::StatusCode::kResourceExhausted,
                "the server is at its limit of {} calls over HTTP at once; use gRPC", max_calls);
    }
    if (!status_.ok()) {
      responder->Finish(ErrorResponse(status_));
      return;
    }
    gateway_.threads_.Enqueue([self = shared_from_this(), responder] {
      HttpResponse response;
      const absl::Status status = RunCatching([&] {
        DUNLIN_ASSIGN_OR_RETURN(response, self->Serve(*responder));
        return absl::OkStatus();
      });
      responder->Finish(status.ok() ? std::move(response) : ErrorResponse(status));
    });
  }

 private:
  absl::StatusOr<HttpResponse> Serve(HttpResponder& responder) {
    if (!gateway_.is_serving()) return absl::UnavailableError("the server is starting or stopping");
    DUNLIN_RETURN_IF_ERROR(body_.Decode(encoding_));
    if (path_ == "/map/status") {
      return HttpResponse{.content_type = "application/json", .body = MapStatus(database_)};
    }
    if (path_ == "/map/view") {
      DUNLIN_ASSIGN_OR_RETURN(std::string view, MapView(database_, body_.Take()));
      return HttpResponse{.content_type = "application/octet-stream", .body = std::move(view)};
    }
    DUNLIN_ASSIGN_OR_RETURN(const auto* const method,
                            JsonCall::FindMethod(path_.substr(std::size("/v1"))));
    JsonCall call(gateway_.service_, *method, authorization_, responder);
    DUNLIN_RETURN_IF_ERROR(call.Parse(body_.Take()));
    if (method->server_streaming()) responder.ExpectStream(kStreamType);
    DUNLIN_ASSIGN_OR_RETURN(std::string answer, call.Run());
    return HttpResponse{
        .content_type = method->server_streaming() ? kStreamType : "application/json",
        .body = std::move(answer)};
  }

  Gateway& gateway_;
  Database& database_;
  const std::string path_;
  const std::string authorization_;
  const std::string encoding_;
  // Why the request is refused. From then on, its body is discarded.
  absl::Status status_;
  RequestBody body_;
  uint64_t received_ = 0;
  // Counts toward kMaxCalls.
  Quota::Share slot_;
};

std::shared_ptr<HttpHandler> Gateway::NewHandler(const HttpRequest& request,
                                                 absl::Status admitted) {
  if (request.Header("content-type").starts_with("multipart/form-data")) {
    admitted = InvalidArgument("send JSON as the body, not a form");
  }
  return std::make_shared<Post>(*this, request, std::move(admitted));
}

}  // namespace dunlin::internal
