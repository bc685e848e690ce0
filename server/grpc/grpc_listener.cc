#include "server/grpc/grpc_listener.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <memory>
#include <string>
#include <utility>

#include "server/rpc/open_files.h"

namespace dunlin::internal {
namespace {

constexpr auto kOutOfFilesDelay = std::chrono::milliseconds(20);
constexpr auto kRefusalWarningInterval = std::chrono::seconds(10);

void SetSocketOption(int socket, int level, int name, int value) {
  setsockopt(socket, level, name, &value, sizeof(value));
}

}  // namespace

absl::StatusOr<int> GrpcListener::Bind(const Endpoint& endpoint, int timeout_ms) {
  int port = endpoint.port;
  // Either wildcard means both IPv6 and IPv4, or IPv4 alone on a machine without IPv6.
  std::vector<std::string> hosts = {endpoint.BareHost()};
  if (hosts[0] == "0.0.0.0" || hosts[0] == "::") hosts = {"::", "0.0.0.0"};
  for (const std::string& host : hosts) {
    addrinfo hints{};
    hints.ai_socktype = SOCK_STREAM;
    addrinfo* first = nullptr;
    if (getaddrinfo(host.c_str(), nullptr, &hints, &first) != 0) continue;
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, freeaddrinfo);
    for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
      // A host may list an address twice, so only the first can show that the port is taken.
      if (!Listen(*each, port, timeout_ms) && errno == EADDRINUSE && sockets_.empty()) {
        return endpoint.CannotListen();
      }
    }
    if (!sockets_.empty()) return port;
  }
  return endpoint.CannotListen();
}

bool GrpcListener::Listen(const addrinfo& address, int& port, int timeout_ms) {
  const int listening = socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (listening < 0) return false;
  SetSocketOption(listening, SOL_SOCKET, SO_REUSEADDR, 1);
  if (address.ai_family == AF_INET6) SetSocketOption(listening, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  // Connections inherit these two.
  SetSocketOption(listening, IPPROTO_TCP, TCP_NODELAY, 1);
  SetSocketOption(listening, IPPROTO_TCP, TCP_USER_TIMEOUT, timeout_ms);
  // This holds an IPv4 address too, whose port is in the same place.
  sockaddr_in6 local{};
  socklen_t size = address.ai_addrlen;
  std::memcpy(&local, address.ai_addr, size);
  local.sin6_port = htons(static_cast<uint16_t>(port));
  auto* const generic = reinterpret_cast<sockaddr*>(&local);
  if (bind(listening, generic, size) != 0 || listen(listening, SOMAXCONN) != 0 ||
      getsockname(listening, generic, &size) != 0) {
    const int error = errno;
    close(listening);
    errno = error;
    return false;
  }
  port = ntohs(local.sin6_port);
  sockets_.push_back({.fd = listening, .events = POLLIN, .revents = 0});
  return true;
}

void GrpcListener::Start(OnConnection on_connection) {
  thread_ = std::thread([this, on_connection = std::move(on_connection)] {
    while (!is_stopping_) {
      if (poll(sockets_.data(), sockets_.size(), -1) <= 0) continue;
      for (const pollfd& each : sockets_) {
        if ((each.revents & POLLIN) != 0) Accept(each.fd, on_connection);
      }
    }
  });
}

void GrpcListener::Accept(int listening_socket, const OnConnection& on_connection) {
  const int connection = accept4(listening_socket, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (MayHoldGrpcConnection(connection)) {
    on_connection(listening_socket, connection);
    return;
  }
  if (connection >= 0) {
    close(connection);
  } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
    std::this_thread::sleep_for(kOutOfFilesDelay);
  } else {
    return;
  }
  if (const auto now = std::chrono::steady_clock::now(); now >= next_warning_) {
    next_warning_ = now + kRefusalWarningInterval;
    spdlog::warn("refusing gRPC connections until some close; raise the limit on open files");
  }
}

void GrpcListener::Stop() {
  is_stopping_ = true;
  // This wakes the thread's poll.
  for (const pollfd& each : sockets_) shutdown(each.fd, SHUT_RDWR);
  if (thread_.joinable()) thread_.join();
  for (const pollfd& each : std::exchange(sockets_, {})) close(each.fd);
}

}  // namespace dunlin::internal
