// The suites `latency` and `names`: the cost of single calls, and of name ids, through a server.
#include <fmt/core.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/impl/client_unary_call.h>

#include <future>
#include <string>
#include <vector>

#include "bench/contenders.h"
#include "dunlin/v1/dunlin.grpc.pb.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCallsPerRound = 1000;

// A baseline RPC: gRPC's health check has no fields but a status, and runs no Dunlin code.
void CheckHealth(grpc::Channel& channel) {
  grpc::ClientContext context;
  v1::ListCollectionsRequest empty;
  const grpc::internal::RpcMethod method("/grpc.health.v1.Health/Check",
                                         grpc::internal::RpcMethod::NORMAL_RPC);
  if (!grpc::internal::BlockingUnaryCall(&channel, method, &context, v1::ListCollectionsRequest(),
                                         &empty)
           .ok()) {
    throw std::runtime_error("the health check failed");
  }
}

double SecondsFor(absl::FunctionRef<void()> work) {
  const Stopwatch stopwatch;
  work();
  return stopwatch.seconds();
}

}  // namespace

Figures MeasureNames(WorkloadKind kind, const BenchOptions& options) {
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  std::vector<std::string> texts;
  for (const uint64_t id : workload.ids()) texts.push_back(fmt::format("truck-{:07}", id));
  const std::vector<std::string_view> names(texts.begin(), texts.end());
  const ServerProcess server(ServerFlagsFor(options));
  ServedCollection by_number(server, "numbers", {.numbers = workload.ids()}, Space::kEuclidean);
  ServedCollection by_name(server, "names", {.names = names}, Space::kEuclidean);
  Samples number_ticks;
  Samples name_ticks;
  for (size_t round = 0; round <= options.rounds; ++round) {
    workload.Advance();
    const double numbers_seconds = by_number.RunTick(workload.coordinates(), options.k);
    const double names_seconds = by_name.RunTick(workload.coordinates(), options.k);
    // The first round inserts the objects, and is not counted.
    if (round == 0) continue;
    number_ticks.Add(numbers_seconds);
    name_ticks.Add(names_seconds);
  }
  return {{"numbers_ms", number_ticks.median_ms()},
          {"names_ms", name_ticks.median_ms()},
          {"names_over_numbers", name_ticks.median_ms() / number_ticks.median_ms()}};
}

Figures MeasureLatency(WorkloadKind kind, const BenchOptions& options) {
  const Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  const ServerProcess server(ServerFlagsFor(options));
  ServedCollection served(server, "c", {.numbers = workload.ids()}, Space::kEuclidean);
  served.RunTick(workload.coordinates(), options.k);
  const Client client(server.address());
  const auto channel = grpc::CreateChannel(server.address(), grpc::InsecureChannelCredentials());
  Random random(kBenchSeed);
  const auto ask = [&] {
    const Points point{workload.coordinates().subspan(2 * random.Below(options.objects), 2)};
    OrThrow(client.Nearest("c", {.centers = point, .k = options.k}));
  };
  Samples health;
  Samples state;
  Samples idle;
  for (size_t call = 0; call < kCallsPerRound * options.rounds; ++call) {
    health.Add(SecondsFor([&] { CheckHealth(*channel); }));
    state.Add(SecondsFor([&] { OrThrow(client.GetCollection("c")); }));
    idle.Add(SecondsFor(ask));
  }
  Samples joins;
  auto joining = std::async(std::launch::async, [&] {
    for (size_t round = 0; round < options.rounds; ++round) {
      joins.Add(SecondsFor([&] { served.Join(options.k); }));
    }
  });
  std::vector<double> busy;
  do {
    busy.push_back(SecondsFor(ask));
  } while (joining.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready);
  joining.get();
  const double empty_ms = std::min(health.median_ms(), state.median_ms());
  return {{"health_check_us", 1e3 * health.median_ms()},
          {"get_collection_us", 1e3 * state.median_ms()},
          {"query_us", 1e3 * idle.median_ms()},
          {"query_over_empty", idle.median_ms() / empty_ms},
          {"join_ms", joins.median_ms()},
          {"queries_during_joins", busy.size()},
          {"their_p99_ms", 1e3 * Percentile(busy, 99)},
          {"join_over_p99", joins.median_ms() / (1e3 * Percentile(busy, 99))}};
}

}  // namespace dunlin::internal
