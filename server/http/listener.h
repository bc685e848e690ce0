#pragma once

#include <chrono>
#include <memory>

#include "absl/status/statusor.h"
#include "server/access/endpoint.h"
#include "server/access/tls.h"
#include "server/http/exchange.h"

namespace dunlin::internal {

// The cap on connections, which leaves most of the process's open files to gRPC and storage.
size_t MaxHttpConnections();

// Speaks HTTP/1.1, with or without TLS, to all clients from one thread. It bounds the size of
// headers, the number of connections, and how long a client may stall.
class HttpListener {
 public:
  // The listener must outlive every HttpResponder that it gives to a handler.
  explicit HttpListener(HttpRouter router);
  ~HttpListener();

  // Returns the port, which the system chooses if the endpoint's is 0.
  absl::StatusOr<int> Start(const Endpoint& endpoint, const TlsFiles& tls);
  // Closes every connection: at once, or if it is being answered, after that or at the deadline.
  void Stop(std::chrono::system_clock::time_point deadline);

 private:
  class Loop;
  std::unique_ptr<Loop> loop_;
};

// Requests /readyz from the server on this machine that listens at `endpoint`. Tries plain HTTP,
// and then TLS.
absl::Status ProbeReadiness(const Endpoint& endpoint);

}  // namespace dunlin::internal
