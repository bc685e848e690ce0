// A served tick beside the databases that users would otherwise pick.
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "bench/contenders.h"
#include "bench/peers.h"
#include "bench/postgis_peer.h"
#include "bench/redis_peer.h"

namespace dunlin::internal {
namespace {

// The peers' queries, in runs of neighbors so that they find their caches warm.
constexpr size_t kSampledRuns = 50;
constexpr size_t kQueriesPerRun = 100;

std::vector<uint64_t> SampleOf(const SortedPoints& sorted) {
  const size_t spacing = std::max(sorted.ids.size() / kSampledRuns, kQueriesPerRun);
  std::vector<uint64_t> sample;
  for (size_t i = 0; i < sorted.ids.size(); ++i) {
    if (i % spacing < kQueriesPerRun) sample.push_back(sorted.ids[i]);
  }
  return sample;
}

// `peer` gives the seconds to move all objects, and those to answer the sample, whose k-th
// distances it is told.
using DatabaseTick = std::function<std::pair<double, double>(
    const SortedPoints& sorted, std::span<const uint64_t> sample, std::span<const double> kth)>;

Figures RaceDatabase(Scene& scene, const BenchOptions& options, const DatabaseTick& peer) {
  const Placement& placement = scene.placement();
  const ServerProcess server(ServerFlagsFor(options));
  ServedCollection served(server, "c", {.numbers = placement.ids}, placement.space);
  Samples ours;
  Samples moves;
  Samples theirs;
  size_t sampled = 0;
  for (size_t round = 0; round <= options.rounds; ++round) {
    scene.Advance();
    const double seconds = served.RunTick(placement.coordinates, options.k);
    const SortedPoints sorted = InMortonOrder(2, placement.coordinates, placement.ids);
    const std::vector<uint64_t> sample = SampleOf(sorted);
    const auto [moving, asking] = peer(sorted, sample, served.KthDistances(sample, options.k));
    // The first inserts.
    if (round == 0) continue;
    sampled = sample.size();
    ours.Add(seconds);
    moves.Add(moving);
    theirs.Add(moving +
               asking * static_cast<double>(options.objects) / static_cast<double>(sampled));
  }
  return {{"dunlin_ms", ours.median_ms()},
          {"peer_moves_ms", moves.median_ms()},
          {"peer_queries_run", sampled},
          {"peer_ms", theirs.median_ms()},
          {"speedup", theirs.median_ms() / ours.median_ms()}};
}

}  // namespace

Figures MeasureRedis(WorkloadKind kind, const BenchOptions& options) {
  constexpr size_t kMembersPerCommand = 100;
  Scene scene(kind, Scene::Setting::kGlobe, options);
  RedisPeer redis(/*is_stored=*/false);
  return RaceDatabase(scene, options, [&](const SortedPoints& sorted, auto sample, auto kth) {
    const double moving = redis.Move(sorted.ids, sorted.coordinates, kMembersPerCommand);
    return std::pair(moving, redis.Search(sample, kth, options.k));
  });
}

Figures MeasurePostgis(WorkloadKind kind, const BenchOptions& options) {
  Scene scene(kind, Scene::Setting::kPlane, options);
  PostgisPeer postgis;
  return RaceDatabase(scene, options, [&](const SortedPoints& sorted, auto sample, auto kth) {
    const double moving = postgis.Replace(sorted.ids, sorted.coordinates);
    // As if it shared the queries out perfectly.
    return std::pair(moving, postgis.Join(sample, kth, options.k) / options.threads);
  });
}

}  // namespace dunlin::internal
