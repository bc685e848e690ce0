// Checks that keep other sites' pages from making a visitor's browser call the server (CSRF).
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace dunlin::internal {

// The headers of a POST, each empty if it is absent. A browser always sends Origin.
struct OriginHeaders {
  std::string origin;
  std::string sec_fetch_site;
  std::string host;
};

absl::Status CheckSameOrigin(const OriginHeaders& headers);

// Prevents DNS rebinding, in which another site points its own name at this machine and so passes
// the same-origin check. A browser must use an IP address, localhost, or one of `names`. It is
// needed only if the server has neither tokens nor TLS.
absl::Status CheckHostIsOurs(const OriginHeaders& headers, std::span<const std::string> names);

}  // namespace dunlin::internal
