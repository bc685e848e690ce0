// Keeps the pages of other sites from making a visitor's browser call the server.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace dunlin::internal {

// Headers of a POST, each empty if it is absent. A browser always sends the first.
struct OriginHeaders {
  std::string origin;
  std::string sec_fetch_site;
  std::string host;
};

absl::Status CheckSameOrigin(const OriginHeaders& headers);

// Another site can point its own name at this machine, and is then the same origin. So where
// neither a token nor TLS would stop it, a browser must use an address, localhost, or one of
// `names`.
absl::Status CheckHostIsOurs(const OriginHeaders& headers, std::span<const std::string> names);

}  // namespace dunlin::internal
