#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace dunlin::internal {

struct NatsOptions {
  // Each may hold a user and a password, or a token.
  std::vector<std::string> urls;
  // Paths, or empty.
  std::string credentials;
  std::string authorities;
  std::string certificate;
  std::string key;
};

// docs/cluster.md explains each.
struct ClusterOptions {
  NatsOptions nats;
  std::string name = "dunlin";
  int copies = 3;
  // Names, in which * stands for any text.
  std::vector<std::string> collections = {"*"};
  std::string advertise;
  // Longer than NATS takes to replace a leader, which is up to 9 s.
  std::chrono::nanoseconds max_lag = std::chrono::seconds(15);
  uint64_t checkpoint_after = 0;
};

}  // namespace dunlin::internal
