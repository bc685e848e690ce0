#include "server/access/endpoint.h"

#include <netdb.h>
#include <netinet/in.h>

#include <memory>

#include "base/flags.h"
#include "base/status.h"
#include "base/text.h"
#include "dunlin/types.h"

namespace dunlin::internal {
namespace {

bool IsLoopback(const sockaddr& address) {
  if (address.sa_family == AF_INET) {
    const in_addr& v4 = reinterpret_cast<const sockaddr_in&>(address).sin_addr;
    return ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
  }
  return address.sa_family == AF_INET6 &&
         IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6&>(address).sin6_addr);
}

}  // namespace

absl::StatusOr<Endpoint> Endpoint::Parse(std::string_view flag, std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon != std::string_view::npos && colon != 0) {
    if (const auto port = ParseInteger(text.substr(colon + 1), 0, UINT16_MAX); port.ok()) {
      return Endpoint{.flag = std::string(flag),
                      .host = std::string(text.substr(0, colon)),
                      .port = static_cast<int>(*port)};
    }
  }
  return InvalidArgument("{}: {} is not HOST:PORT, such as {}", flag, Quoted(text),
                         kDefaultAddress);
}

std::string Endpoint::WithPort(int bound) const { return fmt::format("{}:{}", host, bound); }

std::string Endpoint::BareHost() const {
  return host.starts_with('[') ? host.substr(1, host.size() - 2) : host;
}

bool Endpoint::IsExposed() const {
  addrinfo* first = nullptr;
  // A host that does not resolve here counts as exposed, since gRPC might still listen on it.
  if (getaddrinfo(BareHost().c_str(), nullptr, nullptr, &first) != 0) return true;
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    if (!IsLoopback(*each->ai_addr)) return true;
  }
  return false;
}

absl::Status Endpoint::CannotListen() const {
  return Error(absl::StatusCode::kUnavailable,
               "{}: cannot listen on {}; the port is in use, or the host is not this machine", flag,
               WithPort(port));
}

}  // namespace dunlin::internal
