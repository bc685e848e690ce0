#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "tests/support/process.h"

namespace dunlin::internal {

// Three NATS servers that each hold every stream, and one replica, all on loopback.
class LocalCluster {
 public:
  // Starts the replica with `flags`, and waits until it is ready.
  explicit LocalCluster(std::vector<std::string> flags);

  const ServerProcess& replica() const { return *replica_; }
  const std::deque<Process>& nats() const { return nats_; }

 private:
  TempDirectory files_;
  std::deque<Process> nats_;
  std::optional<ServerProcess> replica_;
};

}  // namespace dunlin::internal
