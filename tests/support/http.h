#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace dunlin::internal {

struct HttpAccess {
  std::string token;
  // Paths. With the first, the request goes over TLS.
  std::string authority;
  std::string certificate;
  std::string key;
};

// The status code and the body, as in "200 ok\n".
std::string HttpGet(const std::string& address, const std::string& path,
                    const HttpAccess& access = {});

// The same for a POST. `on_data` sees the body as it comes, and hangs up by returning false.
std::string HttpPost(const std::string& address, const std::string& path, const std::string& body,
                     const std::map<std::string, std::string>& headers = {},
                     const std::function<bool(std::string_view)>& on_data = nullptr);

// The value of a series such as `dunlin_rpcs_in_flight{method="Nearest"}`, or -1.
double MetricAt(const std::string& address, const std::string& series);

}  // namespace dunlin::internal
