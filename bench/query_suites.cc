// The suites of range queries and filters, on the engine in this process.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <random>
#include <stdexcept>

#include "bench/peers.h"
#include "bench/rtree_peer.h"
#include "bench/suites.h"
#include "dunlin/engine.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

constexpr char kName[] = "bench";

// An engine with one collection.
class BenchCollection {
 public:
  BenchCollection(const BenchOptions& options, CollectionSpec spec)
      : engine_({.threads = options.threads, .internal_accelerator = options.accelerator}) {
    spec.name = kName;
    spec.space = Space::kEuclidean;
    OrThrow(engine_.CreateCollection(spec));
  }

  // Applies the points and closes a tick. Returns the seconds for both.
  double Put(std::span<const uint64_t> ids, std::span<const double> points,
             std::span<const Field> fields = {}) {
    const Stopwatch stopwatch;
    OrThrow(engine_.Update(
        kName,
        {.ids = {.numbers = ids}, .coordinates = points, .fields = fields, .end_tick = true}));
    return stopwatch.seconds();
  }

  MatchStream Ask(const NearestQuery& query) const { return OrThrow(Newest().Nearest(query)); }
  MatchStream Ask(const WithinQuery& query) const { return OrThrow(Newest().Within(query)); }

  // Seconds to run `query` and read every row.
  double SecondsFor(const auto& query) const {
    const Stopwatch stopwatch;
    for (MatchStream stream = Ask(query); stream.Next();) {
    }
    return stopwatch.seconds();
  }

  void ForEachRowOf(const auto& query, const auto& visit) const {
    for (MatchStream stream = Ask(query); const auto matches = stream.Next();) {
      ForEachRow(*matches, visit);
    }
  }

 private:
  Snapshot Newest() const { return OrThrow(engine_.GetSnapshot(kName)); }

  Engine engine_;
};

WithinQuery BallsAroundAll(const double& radius, bool count_only = false) {
  return {.shapes = Balls{AllObjects(), {&radius, 1}}, .count_only = count_only};
}

double MeanHits(const BenchCollection& collection, double radius, size_t objects) {
  double hits = 0;
  collection.ForEachRowOf(BallsAroundAll(radius, /*count_only=*/true),
                          [&](const Row& row) { hits += static_cast<double>(row.count); });
  return hits / static_cast<double>(objects);
}

double RadiusFor(const BenchCollection& collection, size_t objects, double hits) {
  double radius = kWorkloadSide / std::sqrt(objects);
  for (int step = 0; step < 10; ++step) {
    radius *= std::sqrt(hits / MeanHits(collection, radius, objects));
  }
  return radius;
}

void CheckBalls(const BenchCollection& collection, double radius, const SortedPoints& sorted,
                const PeerRun& peer) {
  std::vector<size_t> counts(sorted.ids.size());
  collection.ForEachRowOf(BallsAroundAll(radius),
                          [&](const Row& row) { counts[row.query_id.number] += row.ids.size(); });
  for (size_t i = 0; i < counts.size(); ++i) {
    if (counts[sorted.ids[i]] == peer.counts[i]) continue;
    throw std::runtime_error(fmt::format("nanoflann disagrees on the ball of {}", sorted.ids[i]));
  }
}

std::vector<double> UniformValues(size_t count, double high, std::mt19937_64& random) {
  std::vector<double> values(count);
  std::ranges::generate(values, [&] { return std::uniform_real_distribution(0.0, high)(random); });
  return values;
}

const RTreePeer& FastestOf(const std::vector<std::unique_ptr<RTreePeer>>& peers,
                           std::span<const double> lows, double side, int threads) {
  const auto some = lows.first((lows.size() / 3 + 3) / 4 * 3);
  std::vector<double> seconds(peers.size(), INFINITY);
  for (int attempt = 0; attempt < 3; ++attempt) {
    for (size_t i = 0; i < peers.size(); ++i) {
      seconds[i] = std::min(seconds[i], peers[i]->Search(some, side, threads).seconds);
    }
  }
  return *peers[std::ranges::min_element(seconds) - seconds.begin()];
}

// `new_tick` indexes the same points again.
Figures MeasureBoxesOf(double share, const BenchCollection& collection,
                       const std::function<void()>& new_tick,
                       const std::vector<std::unique_ptr<RTreePeer>>& peers,
                       const BenchOptions& options) {
  // Enough boxes to hit each object ten times, but no fewer than in the hybrid tree's paper.
  const size_t count = std::max<size_t>(std::llround(10 / share), 1000);
  const double side = std::cbrt(share);
  std::mt19937_64 random(count);
  const std::vector<double> lows = UniformValues(3 * count, 1 - side, random);
  std::vector<double> highs = lows;
  for (double& high : highs) high += side;
  const WithinQuery query{.shapes = Boxes{{lows}, {highs}}};
  const SortedPoints sorted = InMortonOrder(3, lows, {});
  const RTreePeer& peer = FastestOf(peers, sorted.coordinates, side, options.threads);

  Samples ours;
  Samples theirs;
  RTreePeer::Run run;
  for (size_t round = 0; round < options.rounds; ++round) {
    // A new tick, so that the time includes any index that boxes build lazily.
    new_tick();
    ours.Add(collection.SecondsFor(query));
    run = peer.Search(sorted.coordinates, side, options.threads);
    theirs.Add(run.seconds);
  }
  std::vector<uint64_t> sums(count);
  size_t hits = 0;
  collection.ForEachRowOf(query, [&](const Row& row) {
    for (const uint64_t id : row.ids.numbers) sums[row.query_index] += id;
    hits += row.count;
  });
  for (size_t i = 0; i < count; ++i) {
    if (sums[sorted.ids[i]] != run.sums[i]) throw std::runtime_error("the R-tree disagrees");
  }
  return {{"boxes", count},
          {"hits_each", hits / count},
          {"engine_ms", ours.median_ms()},
          {"rtree_ms", theirs.median_ms()},
          {"rtree_node_size", peer.node_size()},
          {"speedup", theirs.median_ms() / ours.median_ms()}};
}

}  // namespace

Figures MeasureBalls(WorkloadKind kind, const BenchOptions& options) {
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  BenchCollection collection(options, {});
  collection.Put(workload.ids(), workload.coordinates());
  const double radius = RadiusFor(collection, options.objects, options.k);
  SortedPoints sorted = InMortonOrder(2, workload.coordinates(), workload.ids());
  const auto run_peer = [&](size_t leaf_size, size_t query_step) {
    return RunNanoflannBalls(sorted.coordinates, radius, leaf_size, options.threads, query_step);
  };
  const size_t leaf_size = BestLeafSize(3, run_peer);
  Samples our_tick;
  Samples our_search;
  Samples their_tick;
  Samples their_search;
  for (size_t round = 0; round < options.rounds; ++round) {
    workload.Advance();
    sorted = InMortonOrder(2, workload.coordinates(), workload.ids());
    const double update = collection.Put(workload.ids(), workload.coordinates());
    const double search = collection.SecondsFor(BallsAroundAll(radius));
    const PeerRun peer = run_peer(leaf_size, 1);
    our_tick.Add(update + search);
    our_search.Add(search);
    their_tick.Add(peer.build_seconds + peer.search_seconds);
    their_search.Add(peer.search_seconds);
    CheckBalls(collection, radius, sorted, peer);
  }
  return {{"hits_each", MeanHits(collection, radius, options.objects)},
          {"engine_ms", our_tick.median_ms()},
          {"engine_search_ms", our_search.median_ms()},
          {"nanoflann_ms", their_tick.median_ms()},
          {"nanoflann_search_ms", their_search.median_ms()},
          {"nanoflann_leaf_size", leaf_size},
          {"speedup", their_tick.median_ms() / our_tick.median_ms()},
          {"search_speedup", their_search.median_ms() / our_search.median_ms()}};
}

Figures MeasureBoxes(const BenchOptions& options) {
  std::mt19937_64 random(options.objects);
  const std::vector<double> points = UniformValues(3 * options.objects, 1, random);
  std::vector<uint64_t> ids(options.objects);
  std::iota(ids.begin(), ids.end(), 0);
  BenchCollection collection(options, {.dimensions = 3});
  const auto new_tick = [&] { collection.Put(ids, points); };
  const auto peers = RTreePeer::BuildAll(points, ids);
  Figures columns;
  for (const double percent : {0.01, 0.05, 0.25, 1.25, 6.25}) {
    columns[fmt::format("{}%", percent)] =
        MeasureBoxesOf(percent / 100, collection, new_tick, peers, options);
  }
  return columns;
}

Figures MeasureFilters(WorkloadKind kind, const BenchOptions& options) {
  constexpr double kPercents[] = {50, 1, 0.01};
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  std::mt19937_64 random(options.objects);
  const std::vector<double> values = UniformValues(options.objects, 100, random);
  const Field field{.name = "percent", .numbers = values};
  BenchCollection collection(options, {.fields = {{"percent", FieldType::kNumber}}});
  collection.Put(workload.ids(), workload.coordinates(), {&field, 1});
  // The centers are the starting positions of a tenth of the objects.
  const auto first = workload.coordinates().first(options.objects / 10 * 2);
  const std::vector<double> centers(first.begin(), first.end());
  Samples unfiltered;
  std::array<Samples, std::size(kPercents)> filtered;
  for (size_t round = 0; round < options.rounds; ++round) {
    // In a new tick, no filter's objects are indexed yet.
    workload.Advance();
    collection.Put(workload.ids(), workload.coordinates());
    NearestQuery query{.centers = Points{centers}, .k = options.k};
    // The first query after a tick finds the workers asleep.
    collection.SecondsFor(query);
    unfiltered.Add(collection.SecondsFor(query));
    for (size_t i = 0; i < filtered.size(); ++i) {
      query.where = {{"percent", Condition::Range{.max = kPercents[i]}}};
      filtered[i].Add(collection.SecondsFor(query));
    }
  }
  Figures figures = {{"queries", centers.size() / 2}, {"engine_ms", unfiltered.median_ms()}};
  for (size_t i = 0; i < filtered.size(); ++i) {
    figures[fmt::format("passing_{}%_ms", kPercents[i])] = filtered[i].median_ms();
    figures[fmt::format("passing_{}%_ratio", kPercents[i])] =
        filtered[i].median_ms() / unfiltered.median_ms();
  }
  return figures;
}

}  // namespace dunlin::internal
