// A minimal HTTP client for testing a server that the test has started.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

#include "base/descriptor.h"

namespace dunlin::internal {

struct HttpAccess {
  std::string token;
  // Paths of the CA certificate, and of the client's certificate and key. If `authority` is set,
  // the request uses TLS.
  std::string authority;
  std::string certificate;
  std::string key;
};

// Returns the status code and the body, as in "200 ok\n".
std::string HttpGet(const std::string& address, const std::string& path,
                    const HttpAccess& access = {});

// Like HttpGet, for a POST. `on_data` is called with the body so far as it arrives, and closes the
// connection by returning false.
std::string HttpPost(const std::string& address, const std::string& path, const std::string& body,
                     const std::map<std::string, std::string>& headers = {},
                     const std::function<bool(std::string_view)>& on_data = nullptr);

// A connection to a port of 127.0.0.1, for what an HTTP library would not send.
class RawConnection {
 public:
  explicit RawConnection(const std::string& address);

  // Returns false if the server has closed the connection.
  bool Send(std::string_view bytes) const;
  void EndSending() const;
  // Reads until `end` has come or, if that is empty, until the server closes the connection.
  std::string Read(std::string_view end = "") const;

 private:
  Descriptor socket_;
};

// The value of a series such as `dunlin_rpcs_in_flight{method="Nearest"}`, or -1.
double MetricAt(const std::string& address, const std::string& series);

}  // namespace dunlin::internal
