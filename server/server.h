#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "gpu/backend.h"

namespace dunlin::internal {

struct ServerOptions {
  // HOST:PORT. With port 0 the system chooses one.
  std::string listen;
  std::string http;
  // 0 means one per core.
  int threads = 0;
  BackendOptions backend;
  // How long calls in progress get to finish once the server stops.
  std::chrono::nanoseconds shutdown_grace{};
};

// An engine behind its two ports. Destroying it stops it: it turns unready, refuses new calls,
// waits for those in progress, and cancels what is left after the grace period.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // HOST:PORT, with the port in use.
  const std::string& grpc_address() const { return grpc_address_; }
  const std::string& http_address() const { return http_address_; }

 private:
  struct Parts;

  Server(const ServerOptions& options, const std::shared_ptr<Accelerator>& accelerator);
  absl::Status StartHttp();
  absl::Status StartGrpc();

  const ServerOptions options_;
  std::unique_ptr<Parts> parts_;
  std::string grpc_address_;
  std::string http_address_;
};

}  // namespace dunlin::internal
