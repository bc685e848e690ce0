// The suite `dimensions`.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "bench/peers.h"
#include "bench/suites.h"
#include "bench/wide_peers.h"
#include "dunlin/engine.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

constexpr uint32_t kWideK = 10;
constexpr size_t kFaissDimensions = 27;

// `length` consecutive points of every `step`.
struct Stripes {
  bool Holds(size_t index) const { return index % step < length; }

  size_t step = 1;
  size_t length = 1;
};

// A full self-join would take the peers hours, and the engine minutes in the most dimensions. So
// the engine runs long stretches of neighboring queries, as its jobs do, and the peers run short
// stretches within those.
struct Sampling {
  Stripes engine;
  Stripes nanoflann;
};

Sampling SamplingFor(size_t dimensions) {
  if (dimensions <= 5) return {};
  if (dimensions <= 10) return {{}, {2048, 64}};
  if (dimensions <= 16) return {{65'536, 4096}, {512, 8}};
  return {{131'072, 2048}, {256, 4}};
}

// FAISS's time per query does not depend on the query.
constexpr Stripes kFaissStripes = {8, 1};

// One system's timings, and the time of a whole tick extrapolated from them.
struct SideTimes {
  void Add(const PeerRun& run, size_t queries, size_t objects) {
    const double each = run.search_seconds / static_cast<double>(queries);
    build.Add(run.build_seconds);
    query.Add(each);
    tick.Add(run.build_seconds + each * static_cast<double>(objects));
  }
  void Report(const std::string& side, Figures& figures) const {
    figures[side + "_index_ms"] = build.median_ms();
    figures[side + "_us_per_query"] = 1e3 * query.median_ms();
    figures[side + "_tick_s"] = tick.median_ms() / 1e3;
  }

  Samples build;
  Samples query;
  Samples tick;
};

class WideComparison {
 public:
  WideComparison(Distribution distribution, size_t dimensions, const BenchOptions& options)
      : options_(options),
        dimensions_(dimensions),
        sampling_(SamplingFor(dimensions)),
        sorted_(
            InNanoflannOrder(dimensions, RandomPoints(distribution, options.objects, dimensions))),
        ids_(options.objects),
        engine_({.threads = options.threads, .internal_accelerator = options.accelerator}) {
    // The engine gets the points in no spatial order. An object's id is its index in `sorted_` with
    // its bits scrambled.
    std::vector<uint64_t> indexes(options.objects);
    std::iota(indexes.begin(), indexes.end(), 0);
    std::ranges::sort(indexes, {}, IdOf);
    for (size_t i = 0; i < indexes.size(); ++i) {
      ids_[i] = IdOf(indexes[i]);
      const auto point = std::span(sorted_).subspan(indexes[i] * dimensions, dimensions);
      points_.insert(points_.end(), point.begin(), point.end());
    }
    OrThrow(engine_.CreateCollection({.name = "c",
                                      .space = Space::kEuclidean,
                                      .dimensions = static_cast<uint32_t>(dimensions)}));
    Move();
  }

  Figures Run() {
    const std::vector<uint64_t> ours = Queries({});
    const std::vector<uint64_t> theirs = Queries(sampling_.nanoflann);
    const std::vector<uint64_t> flat = Queries(kFaissStripes);
    const auto [leaf_size, unrolled] = TuneNanoflann();
    SideTimes engine;
    SideTimes nanoflann;
    SideTimes faiss;
    for (size_t round = 0; round < options_.rounds; ++round) {
      engine.Add(RunEngine(ours), ours.size(), options_.objects);
      const PeerRun peer = RunWideNanoflann(JoinOf(theirs), leaf_size, unrolled);
      nanoflann.Add(peer, theirs.size(), options_.objects);
      if (round == 0) CheckPeer("nanoflann", theirs, peer, 1e-12);
      if (dimensions_ != kFaissDimensions) continue;
      const PeerRun brute = RunFaiss(JoinOf(flat));
      faiss.Add(brute, flat.size(), options_.objects);
      if (round == 0) CheckPeer("FAISS", flat, brute, 1e-4);
    }
    Figures figures = {{"engine_queries", ours.size()}, {"nanoflann_queries", theirs.size()}};
    engine.Report("engine", figures);
    nanoflann.Report("nanoflann", figures);
    figures["nanoflann_leaf_size"] = leaf_size;
    figures["nanoflann_unrolled"] = unrolled;
    figures["speedup"] = nanoflann.tick.median_ms() / engine.tick.median_ms();
    if (dimensions_ == kFaissDimensions) {
      faiss.Report("faiss", figures);
      figures["speedup_over_faiss"] = faiss.tick.median_ms() / engine.tick.median_ms();
    }
    return figures;
  }

 private:
  static uint64_t IdOf(uint64_t index) { return index * 0x9E37'79B9'7F4A'7C15; }

  // The engine's sampled queries that are also in both `some` and `fewer`.
  std::vector<uint64_t> Queries(Stripes some, Stripes fewer = {}) const {
    std::vector<uint64_t> indexes;
    // The runs start halfway into a step, since the first points lie in a corner.
    const size_t first = sampling_.engine.step < ids_.size() ? sampling_.engine.step / 2 : 0;
    for (size_t i = 0; first + i < ids_.size(); ++i) {
      if (sampling_.engine.Holds(i) && some.Holds(i) && fewer.Holds(i)) {
        indexes.push_back(first + i);
      }
    }
    return indexes;
  }
  WideJoin JoinOf(std::span<const uint64_t> queries) const {
    return {dimensions_, sorted_, queries, kWideK, options_.threads};
  }
  void Move() {
    OrThrow(
        engine_.Update("c", {.ids = {.numbers = ids_}, .coordinates = points_, .end_tick = true}));
  }

  MatchStream Ask(std::span<const uint64_t> indexes) const {
    std::vector<uint64_t> ids(indexes.size() == ids_.size() ? 0 : indexes.size());
    for (size_t i = 0; i < ids.size(); ++i) ids[i] = IdOf(indexes[i]);
    const Centers centers = ids.empty() ? Centers(AllObjects()) : Members{{.numbers = ids}};
    return OrThrow(OrThrow(engine_.GetSnapshot("c")).Nearest({.centers = centers, .k = kWideK}));
  }

  PeerRun RunEngine(std::span<const uint64_t> queries) {
    Stopwatch stopwatch;
    Move();
    PeerRun run{.build_seconds = stopwatch.Lap()};
    size_t neighbors = 0;
    for (MatchStream stream = Ask(queries); const auto matches = stream.Next();) {
      neighbors += matches->distances.size();
    }
    run.search_seconds = stopwatch.Lap();
    if (neighbors != queries.size() * kWideK) throw std::runtime_error("an answer is incomplete");
    return run;
  }

  // The peers sum in another order, or in float32.
  void CheckPeer(const char* name, std::span<const uint64_t> queries, const PeerRun& peer,
                 double tolerance) const {
    std::unordered_map<uint64_t, double> distances;
    for (MatchStream stream = Ask(queries); const auto matches = stream.Next();) {
      ForEachRow(*matches,
                 [&](const Row& row) { distances[row.query_id.number] = row.distances.back(); });
    }
    for (size_t i = 0; i < queries.size(); ++i) {
      const double distance = distances.at(IdOf(queries[i]));
      if (std::abs(std::sqrt(peer.kth_squared[i]) - distance) <= tolerance * distance) continue;
      throw std::runtime_error(
          fmt::format("{} disagrees on point {} in {}-D", name, queries[i], dimensions_));
    }
  }

  std::pair<size_t, bool> TuneNanoflann() const {
    const std::vector<uint64_t> queries = Queries(sampling_.nanoflann, {8192, 1024});
    const auto run = [&](size_t leaf_size, bool unrolled) {
      return RunWideNanoflann(JoinOf(queries), leaf_size, unrolled);
    };
    const bool unrolled = run(16, true).search_seconds < run(16, false).search_seconds;
    const size_t leaf_size = BestLeafSize(1, [&](size_t size, size_t query_step) {
      PeerRun timed = run(size, unrolled);
      timed.search_seconds *=
          static_cast<double>(options_.objects) / static_cast<double>(queries.size() * query_step);
      return timed;
    });
    return {leaf_size, unrolled};
  }

  const BenchOptions& options_;
  const size_t dimensions_;
  const Sampling sampling_;
  const std::vector<double> sorted_;
  std::vector<uint64_t> ids_;
  std::vector<double> points_;
  Engine engine_;
};

}  // namespace

Figures MeasureDimensions(const BenchOptions& options) {
  Figures columns;
  for (const size_t dimensions : kBenchDimensions) {
    if (!options.dimensions.empty() &&
        std::ranges::count(options.dimensions, std::to_string(dimensions)) == 0) {
      continue;
    }
    for (const Distribution distribution : kDistributions) {
      columns[ColumnFor(distribution, dimensions)] =
          WideComparison(distribution, dimensions, options).Run();
    }
  }
  if (columns.empty()) throw std::runtime_error("--dimensions: choose among 5, 10, 16 and 27");
  return columns;
}

}  // namespace dunlin::internal
