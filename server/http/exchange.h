// One HTTP request and its response, as the listener and the routes see them.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

namespace dunlin::internal {

// A request without its body.
struct HttpRequest {
  // `name` is in lower case. Returns "" if the header is absent.
  std::string Header(const std::string& name) const {
    const auto found = headers.find(name);
    return found == headers.end() ? "" : found->second;
  }

  std::string method;
  // Without the query string.
  std::string path;
  std::map<std::string, std::string> headers;
  // An invalid certificate has already failed the handshake.
  bool has_client_certificate = false;
};

struct HttpResponse {
  int status = 200;
  std::string content_type = "text/plain";
  std::string body;
  std::map<std::string, std::string> headers;
};

// Sends the response to one request. Any thread may call any method, until Finish.
class HttpResponder {
 public:
  virtual ~HttpResponder() = default;

  // Announces a response in parts. Its status, 200, is sent with the first part, or after a few
  // seconds without one.
  virtual void ExpectStream(std::string content_type) = 0;
  // Sends a part, which is not empty. Waits while the client is not reading.
  virtual void Write(std::string part) = 0;
  // Sends `response`. If a status has already been sent, only the body is, as the last part.
  virtual void Finish(HttpResponse response) = 0;
  // Whether the client has gone, or was cut off.
  virtual bool is_closed() const = 0;
};

// Handles one request. The listener calls it on the thread that serves all connections, so it must
// not block, and keeps it until the response has been sent.
class HttpHandler {
 public:
  virtual ~HttpHandler() = default;

  // Takes the next piece of the body. Returns false to answer without reading the rest.
  virtual bool AddBody(std::string_view piece) = 0;
  // Must lead to a call of Finish, now or on another thread.
  virtual void Answer(std::shared_ptr<HttpResponder> responder) = 0;
};

using HttpRouter = std::function<std::shared_ptr<HttpHandler>(const HttpRequest&)>;

}  // namespace dunlin::internal
