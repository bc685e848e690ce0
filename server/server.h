#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/access/endpoint.h"
#include "server/options.h"

namespace dunlin::internal {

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

  // After an error the former tokens stand.
  absl::Status ReloadTokens();

 private:
  struct Parts;

  explicit Server(ServerOptions options);
  absl::Status Recover();
  // Returns the port.
  absl::StatusOr<int> StartGrpc(const Endpoint& endpoint);
  // In gRPC's health service. For one thread at a time.
  void ShowHealth();

  const ServerOptions options_;
  std::unique_ptr<Parts> parts_;
  std::string grpc_address_;
  std::string http_address_;
  std::optional<bool> is_serving_;
};

}  // namespace dunlin::internal
