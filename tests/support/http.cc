#include "tests/support/http.h"

#include <httplib.h>

namespace dunlin::internal {

std::string HttpGet(const std::string& address, const std::string& path) {
  const httplib::Result result = httplib::Client("http://" + address).Get(path);
  return result ? std::to_string(result->status) + ' ' + result->body : "no answer";
}

double MetricAt(const std::string& address, const std::string& series) {
  const std::string page = HttpGet(address, "/metrics");
  const size_t at = page.find('\n' + series + ' ');
  return at == std::string::npos ? -1 : std::stod(page.substr(at + series.size() + 2));
}

}  // namespace dunlin::internal
