#include "server/http/gateway.h"

#include <httplib.h>

#include <nlohmann/json.hpp>
#include <thread>
#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/db/log/errors.h"
#include "server/http/json_call.h"
#include "server/map/map_data.h"

namespace dunlin::internal {
namespace {

// httplib shows that a client has gone only once the status is sent. So a call that is still
// waiting after this long gets 200, and any error as its last line.
constexpr auto kStatusTimeout = std::chrono::seconds(5);
constexpr auto kHangUpPoll = std::chrono::milliseconds(100);
constexpr auto kShutDownPoll = std::chrono::milliseconds(5);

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

std::string ErrorLine(const absl::Status& status) {
  const nlohmann::json error = {{"code", absl::StatusCodeToString(status.code())},
                                {"message", MessageOf(status)}};
  return nlohmann::json({{"error", error}})
             .dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) +
         '\n';
}

// Sends the lines that are ready. Returns false once the client has gone.
bool SendLines(JsonCall& call, httplib::DataSink& sink) {
  if (!call.WaitFor(kHangUpPoll)) return sink.is_writable();
  const absl::StatusOr<std::string> next = call.Next();
  const std::string& line = next.ok() ? *next : ErrorLine(next.status());
  if (!line.empty() && !sink.write(line.data(), line.size())) return false;
  if (!next.ok() || line.empty()) sink.done();
  return true;
}

}  // namespace

struct Gateway::Body {
  std::string text;
  Quota::Share memory;
  // Counts toward kMaxCalls.
  Quota::Share slot;
};

void Gateway::ShutDown(std::chrono::system_clock::time_point deadline) {
  while (calls_.used() != 0 && std::chrono::system_clock::now() < deadline) {
    std::this_thread::sleep_for(kShutDownPoll);
  }
  is_shut_down_ = true;
}

absl::Status Gateway::CheckServing() const {
  return is_serving() ? absl::OkStatus()
                      : absl::UnavailableError("the server is starting or stopping");
}

void Gateway::Serve(const absl::Status& admitted, const httplib::Request& request,
                    const httplib::ContentReader& reader, httplib::Response& response) {
  const absl::Status status = RunCatching([&] {
    DUNLIN_ASSIGN_OR_RETURN(Body body, ReadBody(admitted, request, reader));
    return request.path.starts_with("/map/") ? ServeMap(request.path, body, response)
                                             : ServeRpc(request, std::move(body), response);
  });
  if (status.ok()) return;
  response.status = HttpStatusOf(status.code());
  if (response.status == 401) response.set_header("WWW-Authenticate", "Bearer");
  response.set_content(ErrorLine(status), "application/json");
}

absl::StatusOr<Gateway::Body> Gateway::ReadBody(absl::Status status,
                                                const httplib::Request& request,
                                                const httplib::ContentReader& reader) {
  if (request.is_multipart_form_data()) return InvalidArgument("send JSON as the body, not a form");
  Body body{.slot = Quota::Share(calls_)};
  if (status.ok() && !body.slot.TryGrow(1, kMaxCalls)) {
    status = Error(absl::StatusCode::kResourceExhausted,
                   "the server is at its limit of {} calls over HTTP at once; use gRPC", kMaxCalls);
  }
  AdmissionController& admission = service_.database().admission();
  uint64_t received = 0;
  const auto take = [&](const char* data, size_t size) {
    received += size;
    body.memory = {};
    absl::StatusOr<Quota::Share> memory = status.ok() ? admission.AdmitRequest(received) : status;
    status = memory.status();
    if (status.ok()) {
      body.memory = *std::move(memory);
      body.text.append(data, size);
    }
    // Keep reading a refused body, up to a bound: a client that is disconnected while it sends may
    // never read the error.
    return received <= 2 * admission.limits().request_bytes;
  };
  // If a request has neither header, httplib would read until the client hangs up.
  const bool has_body =
      request.has_header("Content-Length") || request.has_header("Transfer-Encoding");
  if (has_body && !reader(take)) status.Update(InvalidArgument("the body is cut short"));
  DUNLIN_RETURN_IF_ERROR(status);
  return body;
}

absl::Status Gateway::ServeMap(const std::string& path, const Body& body,
                               httplib::Response& response) {
  DUNLIN_RETURN_IF_ERROR(CheckServing());
  if (path == "/map/status") {
    response.set_content(MapStatus(service_.database()), "application/json");
    return absl::OkStatus();
  }
  DUNLIN_ASSIGN_OR_RETURN(const std::string view, MapView(service_.database(), body.text));
  response.set_content(view, "application/octet-stream");
  return absl::OkStatus();
}

absl::Status Gateway::ServeRpc(const httplib::Request& request, Body body,
                               httplib::Response& response) {
  DUNLIN_ASSIGN_OR_RETURN(const auto* const method,
                          JsonCall::FindMethod(request.path.substr(std::size("/v1"))));
  DUNLIN_RETURN_IF_ERROR(CheckServing());
  DUNLIN_ASSIGN_OR_RETURN(const std::shared_ptr<JsonCall> call,
                          JsonCall::Parse(service_, *method, request.get_header_value(kTokenHeader),
                                          std::exchange(body.text, {}), is_shut_down_));
  // From here on, the call borrows memory for each request as it reads it.
  body.memory = {};
  call->Start();
  if (!method->server_streaming()) {
    DUNLIN_ASSIGN_OR_RETURN(const std::string answer, call->Next());
    // Waits for the handler's end, so that it is not counted as cancelled.
    call->Next().IgnoreError();
    response.set_content(answer, "application/json");
    return absl::OkStatus();
  }
  call->WaitFor(kStatusTimeout);
  DUNLIN_RETURN_IF_ERROR(call->failure());
  response.set_chunked_content_provider(
      "application/x-ndjson", [call, slot = std::make_shared<Quota::Share>(std::move(body.slot))](
                                  size_t /*offset*/, httplib::DataSink& sink) {
        return RunCatching([&] {
                 return SendLines(*call, sink) ? absl::OkStatus() : absl::CancelledError("");
               })
            .ok();
      });
  return absl::OkStatus();
}

}  // namespace dunlin::internal
