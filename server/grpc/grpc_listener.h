#pragma once

#include <netdb.h>
#include <poll.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/endpoint.h"

namespace dunlin::internal {

// Accepts the connections of the gRPC port, on a thread of its own. gRPC's listener takes every
// file descriptor that it can, and never accepts again once it has run out.
// This one closes those for which open_files.h has no room.
class GrpcListener {
 public:
  // Takes ownership of `connection`.
  using OnConnection = std::function<void(int listening_socket, int connection)>;

  GrpcListener() = default;
  GrpcListener(const GrpcListener&) = delete;
  GrpcListener& operator=(const GrpcListener&) = delete;
  ~GrpcListener() { Stop(); }

  // Listens on each address of the endpoint's host, and returns the port. A connection is dropped
  // once what it sends goes unacknowledged for `timeout_ms`.
  absl::StatusOr<int> Bind(const Endpoint& endpoint, int timeout_ms);
  void Start(OnConnection on_connection);
  // Closes the port.
  void Stop();

 private:
  // Sets `port` if it is 0. Returns false, with errno set, if it cannot listen.
  bool Listen(const addrinfo& address, int& port, int timeout_ms);
  void Accept(int listening_socket, const OnConnection& on_connection);

  std::vector<pollfd> sockets_;
  std::chrono::steady_clock::time_point next_warning_;
  std::atomic<bool> is_stopping_ = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
