// Compares a tick through dunlin-server with the databases that users would otherwise pick.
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

// The peers run only a sample of the queries, in runs of nearby points so that their caches are
// warm.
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

// Runs one tick on a peer. Returns the seconds to move all objects, and the seconds to answer the
// queries of `sample`, whose k-th neighbor distances are `kth`.
using DatabaseTick = std::function<std::pair<double, double>(
    const SortedPoints& sorted, std::span<const uint64_t> sample, std::span<const double> kth)>;

Figures CompareWithDatabase(Scene& scene, const BenchOptions& options, const DatabaseTick& peer) {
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
    const auto [move_seconds, query_seconds] =
        peer(sorted, sample, served.KthDistances(sample, options.k));
    // The first round inserts the objects, and is not counted.
    if (round == 0) continue;
    sampled = sample.size();
    ours.Add(seconds);
    moves.Add(move_seconds);
    theirs.Add(move_seconds +
               query_seconds * static_cast<double>(options.objects) / static_cast<double>(sampled));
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
  Scene scene(kind, Scene::Geometry::kGlobe, options);
  RedisPeer redis(RedisPeer::Storage::kNone);
  return CompareWithDatabase(
      scene, options, [&](const SortedPoints& sorted, auto sample, auto kth) {
        const double move_seconds =
            redis.Move({.numbers = sorted.ids}, sorted.coordinates, kMembersPerCommand);
        return std::pair(move_seconds, redis.Search(sample, kth, options.k));
      });
}

Figures MeasurePostgis(WorkloadKind kind, const BenchOptions& options) {
  Scene scene(kind, Scene::Geometry::kPlane, options);
  PostgisPeer postgis;
  return CompareWithDatabase(
      scene, options, [&](const SortedPoints& sorted, auto sample, auto kth) {
        const double move_seconds = postgis.Replace(sorted.ids, sorted.coordinates);
        // Credits PostGIS with a perfect speedup over all threads.
        return std::pair(move_seconds, postgis.Join(sample, kth, options.k) / options.threads);
      });
}

}  // namespace dunlin::internal
