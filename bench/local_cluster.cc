#include "bench/local_cluster.h"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "bench/free_ports.h"
#include "dunlin/client.h"

namespace dunlin::internal {

LocalCluster::LocalCluster(std::vector<std::string> flags) {
  constexpr size_t kNodes = 3;
  const std::vector<int> ports = FreePorts(2 * kNodes);
  const auto url = [&](size_t port) { return fmt::format("nats://127.0.0.1:{}", ports[port]); };
  const auto urls = [&](size_t first) {
    return fmt::format("{},{},{}", url(first), url(first + 1), url(first + 2));
  };
  for (size_t node = 0; node < kNodes; ++node) {
    const std::string name = fmt::format("n{}", node);
    nats_.emplace_back(std::vector<std::string>{
        "nats-server", "--addr=127.0.0.1", "--port", std::to_string(ports[node]), "--name", name,
        "--jetstream", "--store_dir", files_.PathOf(name), "--cluster_name=c", "--cluster",
        url(kNodes + node), "--routes", urls(kNodes)});
  }
  const auto has_leader = [](const Process& node) {
    return node.err().find("metadata leader") != std::string::npos;
  };
  Eventually([&] { return nats_.front().HasExited() || std::ranges::any_of(nats_, has_leader); });
  if (nats_.front().HasExited()) {
    throw std::runtime_error("nats-server did not start; is it on PATH? " + nats_.front().err());
  }
  flags.insert(flags.end(), {"--nats", urls(0)});
  const Client client(replica_.emplace(flags).address());
  const CollectionSpec probe{.name = "probe", .space = Space::kEuclidean};
  if (!Eventually([&] { return client.CreateCollection(probe).ok(); }) ||
      !client.DeleteCollection(probe.name).ok()) {
    throw std::runtime_error("the replica did not become ready: " + replica_->err());
  }
}

}  // namespace dunlin::internal
