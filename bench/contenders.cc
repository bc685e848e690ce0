#include "bench/contenders.h"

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

EngineContender::EngineContender(const Placement& placement, const BenchOptions& options)
    : placement_(placement),
      k_(options.k),
      engine_({.threads = options.threads, .internal_accelerator = options.accelerator}) {
  OrThrow(engine_.CreateCollection(
      {.name = kCollection, .space = placement.space, .dimensions = placement.dimensions}));
  RunTick();
}

MatchStream EngineContender::Search() const {
  return OrThrow(
      OrThrow(engine_.GetSnapshot(kCollection)).Nearest({.centers = AllObjects(), .k = k_}));
}

TickTimes EngineContender::RunTick() {
  TickTimes times;
  Stopwatch stopwatch;
  OrThrow(engine_.Update(kCollection, {.ids = {.numbers = placement_.ids},
                                       .coordinates = placement_.coordinates,
                                       .end_tick = true}));
  times.update = stopwatch.Lap();
  times.query = SecondsToSearch();
  return times;
}

double EngineContender::SecondsToClose(const Batch& batch) {
  OrThrow(engine_.Update(kCollection, batch));
  const Stopwatch stopwatch;
  OrThrow(engine_.Update(kCollection, {.end_tick = true}));
  return stopwatch.seconds();
}

double EngineContender::SecondsToSearch() const {
  const Stopwatch stopwatch;
  size_t neighbors = 0;
  for (MatchStream stream = Search(); const auto matches = stream.Next();) {
    neighbors += matches->distances.size();
  }
  if (neighbors != placement_.ids.size() * k_) throw std::runtime_error("an answer is incomplete");
  return stopwatch.seconds();
}

std::vector<double> EngineContender::KthDistances() const {
  std::vector<double> distances(placement_.ids.size());
  for (MatchStream stream = Search(); const auto matches = stream.Next();) {
    ForEachRow(*matches,
               [&](const Row& row) { distances[row.query_id.number] = row.distances.back(); });
  }
  return distances;
}

std::vector<std::string> ServerFlagsFor(const BenchOptions& options) {
  return {"--threads",    std::to_string(options.threads),
          "--backend",    WordFor(options.backend, BackendWords()),
          "--gpu-method", WordFor(options.gpu_method, GpuMethodWords())};
}

ServedCollection::ServedCollection(const ServerProcess& server, const std::string& name,
                                   const Ids& ids, Space space)
    : client_(server.address()), name_(name), ids_(ids), stream_([&] {
        const IdType type = ids.names.empty() ? IdType::kNumber : IdType::kName;
        OrThrow(client_.CreateCollection({.name = name, .space = space, .id_type = type}));
        return OrThrow(client_.OpenUpdateStream(name));
      }()) {}

double ServedCollection::RunTick(std::span<const double> coordinates, uint32_t k) {
  const Stopwatch stopwatch;
  OrThrow(stream_.Write({.ids = ids_, .coordinates = coordinates, .end_tick = true}));
  OrThrow(stream_.Flush());
  Join(k);
  return stopwatch.seconds();
}

void ServedCollection::Join(uint32_t k) const {
  size_t neighbors = 0;
  OrThrow(client_.StreamNearest(name_, {.centers = AllObjects(), .k = k}, [&](const Row& row) {
    neighbors += row.ids.size();
    return absl::OkStatus();
  }));
  if (neighbors != ids_.size() * k) throw std::runtime_error("an answer is incomplete");
}

std::vector<double> ServedCollection::KthDistances(std::span<const uint64_t> ids,
                                                   uint32_t k) const {
  const Answer answer =
      OrThrow(client_.Nearest(name_, {.centers = Members{{.numbers = ids}}, .k = k}));
  std::vector<double> distances(answer.size());
  for (size_t i = 0; i < answer.size(); ++i) distances[i] = answer[i].distances.back();
  return distances;
}

ServerContender::ServerContender(const Workload& workload, const BenchOptions& options,
                                 LoadOptions load)
    : server_(ServerFlagsFor(options)),
      driver_(Drive(server_.address(), workload, std::move(load))) {
  RunTick();
}

}  // namespace dunlin::internal
