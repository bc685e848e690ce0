#include "server/http/origin.h"

#include <arpa/inet.h>

#include <algorithm>

#include "absl/strings/match.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {

absl::Status CheckSameOrigin(const OriginHeaders& headers) {
  const auto& [origin, site, host] = headers;
  // Sec-Fetch-Site is preferred, since it is right even behind a proxy that rewrites Host.
  const bool is_same =
      site.empty() ? origin.empty() || origin == "http://" + host || origin == "https://" + host
                   : site == "same-origin";
  if (is_same) return absl::OkStatus();
  return Error(absl::StatusCode::kPermissionDenied, "a page from {} may not call this server",
               Quoted(origin));
}

absl::Status CheckHostIsOurs(const OriginHeaders& headers, std::span<const std::string> names) {
  const std::string name = headers.host.substr(0, headers.host.find(':'));
  const auto is_it = [&](const std::string& known) { return absl::EqualsIgnoreCase(name, known); };
  in_addr address{};
  if (headers.origin.empty() || name.starts_with('[') ||
      inet_pton(AF_INET, name.c_str(), &address) == 1 || is_it("localhost") ||
      std::ranges::any_of(names, is_it)) {
    return absl::OkStatus();
  }
  return Error(absl::StatusCode::kPermissionDenied,
               "the server does not know itself as {}; open it by its address, or add the name to "
               "--http-hosts",
               Quoted(name));
}

}  // namespace dunlin::internal
