#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/options.h"

namespace dunlin::internal {

// A Database behind its front ends. Destroying it stops it: it turns unready, refuses new calls,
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

  // After an error, the tokens that were read before stay in force.
  absl::Status ReloadTokens();

 private:
  struct Parts;

  explicit Server(ServerOptions options);
  absl::Status OpenDatabase();

  const ServerOptions options_;
  std::unique_ptr<Parts> parts_;
  // Empty until gRPC is served.
  std::string grpc_address_;
  std::string http_address_;
};

}  // namespace dunlin::internal
