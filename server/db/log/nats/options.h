#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace dunlin::internal {

struct NatsOptions {
  // Each URL may include a user and a password, or a token.
  std::vector<std::string> urls;
  // Paths of files. Each is empty if it is not used.
  std::string credentials;
  std::string authorities;
  std::string certificate;
  std::string key;
};

// The cluster's flags, which docs/cluster.md explains.
struct ClusterOptions {
  NatsOptions nats;
  std::string name = "dunlin";
  int copies = 3;
  // Patterns for the collections that this server holds. * matches any text.
  std::vector<std::string> collections = {"*"};
  std::string advertise;
  // The default is longer than NATS takes to replace a leader, which is up to 9 s.
  std::chrono::nanoseconds max_lag = std::chrono::seconds(15);
  uint64_t checkpoint_after = 0;
};

}  // namespace dunlin::internal
