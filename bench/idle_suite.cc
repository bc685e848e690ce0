// The suite `idle`: what collections cost while nobody uses them.
#include <fmt/core.h>

#include <chrono>
#include <string>
#include <thread>
#include <vector>

#include "bench/contenders.h"
#include "bench/cpu_time.h"
#include "bench/local_cluster.h"
#include "bench/suites.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

// What some processes have used so far.
struct ProcessUsage {
  void Add(pid_t pid) {
    constexpr std::string_view kLabel = "\nwrite_bytes:";
    const std::string io = ReadWholeFile(fmt::format("/proc/{}/io", pid));
    if (io.find(kLabel) == std::string::npos) throw std::runtime_error("cannot read /proc/PID/io");
    bytes_written += std::stod(io.substr(io.find(kLabel) + kLabel.size()));
    cpu_seconds += CpuSecondsOf(pid);
  }

  double cpu_seconds = 0;
  double bytes_written = 0;
};

// Creates the collections idle0, idle1 and so on, each with one object.
void CreateIdleCollections(const Client& client, CollectionSpec spec, size_t count) {
  const uint64_t id = 1;
  const double point[] = {0, 0};
  for (size_t i = 0; i < count; ++i) {
    spec.name = fmt::format("idle{}", i);
    OrThrow(client.CreateCollection(spec));
    OrThrow(client.Update(spec.name,
                          {.ids = {.numbers = {&id, 1}}, .coordinates = point, .end_tick = true}));
  }
}

// Leaves the server and its NATS servers, if any, alone for `options.idle`.
Figures WatchIdle(const ServerProcess& server, const std::deque<Process>& nats,
                  const BenchOptions& options) {
  const auto read_usage = [&] {
    std::pair<ProcessUsage, ProcessUsage> usage;
    usage.first.Add(server.pid());
    for (const Process& node : nats) usage.second.Add(node.pid());
    return usage;
  };
  const Client client(server.address());
  const uint64_t first_tick = OrThrow(client.GetCollection("idle0")).tick;
  const Stopwatch since_first_tick;
  // The work of creating the collections is not counted.
  std::this_thread::sleep_for(options.idle / 4);
  const auto [server_before, nats_before] = read_usage();
  const Stopwatch stopwatch;
  std::this_thread::sleep_for(options.idle);
  const auto [server_after, nats_after] = read_usage();
  const double seconds = stopwatch.seconds();
  const CollectionInfo info = OrThrow(client.GetCollection("idle0"));
  if (info.object_count != 1) throw std::runtime_error("an idle collection lost its object");
  return {{"collections", options.collections},
          {"ticks_per_second_each",
           static_cast<double>(info.tick - first_tick) / since_first_tick.seconds()},
          {"server_cpu_percent",
           100 * (server_after.cpu_seconds - server_before.cpu_seconds) / seconds},
          {"server_written_kb_per_second",
           (server_after.bytes_written - server_before.bytes_written) / 1e3 / seconds},
          {"nats_cpu_percent", 100 * (nats_after.cpu_seconds - nats_before.cpu_seconds) / seconds},
          {"nats_written_kb_per_second",
           (nats_after.bytes_written - nats_before.bytes_written) / 1e3 / seconds}};
}

Figures MeasureIdleClocks(const BenchOptions& options) {
  StoredServer server({"--threads", std::to_string(options.threads)});
  server.Restart();
  CreateIdleCollections(
      server.client(),
      {.space = Space::kGeographic, .tick_interval = std::chrono::milliseconds(100)},
      options.collections);
  Figures figures = WatchIdle(server.process(), {}, options);
  const std::vector<CollectionInfo> seen = OrThrow(server.client().ListCollections());
  server.Restart();
  for (const CollectionInfo& info : seen) {
    if (OrThrow(server.client().GetCollection(info.spec.name)).tick < info.tick) {
      throw std::runtime_error("a tick number went back after the server was killed");
    }
  }
  return figures;
}

Figures MeasureIdleCluster(const BenchOptions& options) {
  const LocalCluster cluster(ServerFlagsFor(options));
  CreateIdleCollections(Client(cluster.replica().address()), {.space = Space::kGeographic},
                        options.collections);
  return WatchIdle(cluster.replica(), cluster.nats(), options);
}

}  // namespace

Figures MeasureIdle(const BenchOptions& options) {
  return {{"clocks", MeasureIdleClocks(options)}, {"cluster", MeasureIdleCluster(options)}};
}

}  // namespace dunlin::internal
