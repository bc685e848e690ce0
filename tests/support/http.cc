#include "tests/support/http.h"

#include <httplib.h>

#include <csignal>

namespace dunlin::internal {

std::string HttpGet(const std::string& address, const std::string& path, const HttpAccess& access) {
  // The server may hang up on a handshake.
  std::signal(SIGPIPE, SIG_IGN);
  httplib::Client client((access.authority.empty() ? "http://" : "https://") + address,
                         access.certificate, access.key);
  if (!access.authority.empty()) client.set_ca_cert_path(access.authority);
  if (!access.token.empty()) client.set_bearer_token_auth(access.token);
  const httplib::Result result = client.Get(path);
  return result ? std::to_string(result->status) + ' ' + result->body : "no answer";
}

double MetricAt(const std::string& address, const std::string& series) {
  const std::string page = HttpGet(address, "/metrics");
  const size_t at = page.find('\n' + series + ' ');
  return at == std::string::npos ? -1 : std::stod(page.substr(at + series.size() + 2));
}

}  // namespace dunlin::internal
