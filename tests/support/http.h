// A minimal HTTP client for testing a server that the test has started.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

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

// The value of a series such as `dunlin_rpcs_in_flight{method="Nearest"}`, or -1.
double MetricAt(const std::string& address, const std::string& series);

}  // namespace dunlin::internal
