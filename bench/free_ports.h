#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <stdexcept>
#include <vector>

#include "base/descriptor.h"

namespace dunlin::internal {

// Distinct loopback ports that were free a moment ago, for programs that cannot pick their own.
inline std::vector<int> FreePorts(size_t count) {
  std::vector<Descriptor> probes;
  std::vector<int> ports;
  while (ports.size() < count) {
    const int probe = probes.emplace_back(socket(AF_INET, SOCK_STREAM, 0)).get();
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    auto* const generic = reinterpret_cast<sockaddr*>(&address);
    socklen_t length = sizeof(address);
    if (bind(probe, generic, length) != 0 || getsockname(probe, generic, &length) != 0) {
      throw std::runtime_error("no port is free");
    }
    ports.push_back(ntohs(address.sin_port));
  }
  return ports;
}

}  // namespace dunlin::internal
