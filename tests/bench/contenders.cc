#include "tests/bench/contenders.h"

#include <string>
#include <utility>

#include "base/flags.h"

namespace dunlin::internal {
namespace {

constexpr char kCollection[] = "bench";

LoadDriver Drive(const std::string& address, const Workload& workload, LoadOptions load) {
  CollectionSpec spec = LoadDriver::SpecFor(load);
  spec.name = load.collection = kCollection;
  load.server = address;
  OrThrow(Client(address).CreateCollection(spec));
  return OrThrow(LoadDriver::Connect(load, workload));
}

}  // namespace

EngineContender::EngineContender(const Workload& workload, const BenchOptions& options)
    : workload_(workload),
      k_(options.k),
      engine_({.threads = options.threads, .internal_accelerator = options.accelerator}) {
  OrThrow(engine_.CreateCollection({.name = kCollection, .space = Space::kEuclidean}));
  RunTick();
}

MatchStream EngineContender::Search() const {
  return OrThrow(
      OrThrow(engine_.GetSnapshot(kCollection)).Nearest({.centers = AllObjects(), .k = k_}));
}

TickTimes EngineContender::RunTick() {
  TickTimes times;
  Stopwatch stopwatch;
  OrThrow(engine_.Update(kCollection, {.ids = {.numbers = workload_.ids()},
                                       .coordinates = workload_.coordinates(),
                                       .end_tick = true}));
  times.update = stopwatch.Lap();
  size_t neighbors = 0;
  for (MatchStream stream = Search(); const auto matches = stream.Next();) {
    neighbors += matches->distances.size();
  }
  times.query = stopwatch.Lap();
  if (neighbors != workload_.ids().size() * k_) throw std::runtime_error("an answer is incomplete");
  return times;
}

std::vector<double> EngineContender::KthDistances() const {
  std::vector<double> distances(workload_.ids().size());
  for (MatchStream stream = Search(); const auto matches = stream.Next();) {
    ForEachRow(*matches,
               [&](const Row& row) { distances[row.query_id.number] = row.distances.back(); });
  }
  return distances;
}

ServerContender::ServerContender(const Workload& workload, const BenchOptions& options,
                                 LoadOptions load)
    : server_({"--threads", std::to_string(options.threads), "--backend",
               WordFor(options.backend, BackendWords()), "--gpu-method",
               WordFor(options.gpu_method, GpuMethodWords())}),
      driver_(Drive(server_.address(), workload, std::move(load))) {
  RunTick();
}

}  // namespace dunlin::internal
