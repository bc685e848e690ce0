// The suites that time the engine's tick in this process.
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <span>

#include "base/parallel.h"
#include "bench/contenders.h"
#include "bench/peers.h"
#include "core/exec/plan.h"
#include "core/exec/workers.h"
#include "core/geometry/metric.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

// Beyond about this many neighbors in all, nanoflann runs only some of the queries.
constexpr size_t kMaxPeerNeighbors = 40'000'000;

// The timings of the engine and of nanoflann on the same ticks.
struct Comparison {
  Samples engine;
  Samples engine_index;
  Samples peer;
  Samples peer_build;
  size_t leaf_size = 0;
  size_t query_step = 1;

  double speedup() const { return peer.median_ms() / engine.median_ms(); }
  // Adds the figures, with names that start with `prefix`.
  void AddTo(Figures& figures, const std::string& prefix) const {
    figures[prefix + "engine_ms"] = engine.median_ms();
    figures[prefix + "nanoflann_ms"] = peer.median_ms();
    figures[prefix + "speedup"] = speedup();
  }
};

// On the globe nanoflann gets unit vectors, and computing them is not timed.
SortedPoints InputOfPeer(const Placement& placement) {
  Buffer<double> vectors;
  const auto points = TreePoints(placement.space, placement.coordinates, vectors);
  return InMortonOrder(points.size() / placement.ids.size(), points, placement.ids);
}

PeerRun RunPeer(const SortedPoints& input, size_t leaf_size, size_t step,
                const BenchOptions& options) {
  const auto run =
      input.coordinates.size() == 2 * input.ids.size() ? RunNanoflann<2> : RunNanoflann<3>;
  return run(input.coordinates, options.k, leaf_size, options.threads, step);
}

void CheckAgreement(Space space, const std::vector<double>& distances, const SortedPoints& input,
                    const PeerRun& peer) {
  for (size_t i = 0; i < input.ids.size(); ++i) {
    const double squared = peer.kth_squared[i];
    if (std::isnan(squared) || distances[input.ids[i]] == ReportedDistance(space, squared)) {
      continue;
    }
    throw std::runtime_error("nanoflann disagrees on object " + std::to_string(input.ids[i]));
  }
}

Comparison CompareWithNanoflann(Scene& scene, const BenchOptions& options) {
  const Placement& placement = scene.placement();
  Comparison comparison{.query_step =
                            (placement.ids.size() * options.k - 1) / kMaxPeerNeighbors + 1};
  SortedPoints input = InputOfPeer(placement);
  comparison.leaf_size =
      BestLeafSize(options.rounds > 1 ? 2 : 1, [&](size_t leaf_size, size_t step) {
        PeerRun run = RunPeer(input, leaf_size, step * comparison.query_step, options);
        run.search_seconds *= static_cast<double>(comparison.query_step);
        return run;
      });
  EngineContender engine(placement, options);
  for (size_t round = 0; round < options.rounds; ++round) {
    scene.Advance();
    input = InputOfPeer(placement);
    const TickTimes tick = engine.RunTick();
    const PeerRun peer = RunPeer(input, comparison.leaf_size, comparison.query_step, options);
    const auto answered = std::ranges::count_if(peer.kth_squared, [](double x) { return x >= 0; });
    comparison.engine.Add(tick.total());
    comparison.engine_index.Add(tick.update);
    comparison.peer.Add(peer.build_seconds + peer.search_seconds *
                                                 static_cast<double>(input.ids.size()) /
                                                 static_cast<double>(answered));
    comparison.peer_build.Add(peer.build_seconds);
    CheckAgreement(placement.space, engine.KthDistances(), input, peer);
  }
  return comparison;
}

Comparison CompareWithNanoflann(WorkloadKind kind, Scene::Geometry geometry,
                                const BenchOptions& options) {
  Scene scene(kind, geometry, options);
  return CompareWithNanoflann(scene, options);
}

// A lower bound on a tick's time: reads the reports once, and writes each entry of the answer once,
// into chunks that are reused.
double FloorSeconds(const Placement& placement, const BenchOptions& options) {
  Workers workers(options.threads);
  const size_t rows_per_chunk = std::max<size_t>(kChunkBytes / 16 / options.k, 1);
  const Stopwatch stopwatch;
  workers.RunForWriter(SIZE_MAX, [&] {
    ParallelFor(placement.ids.size(), kObjectGrain, [&](size_t begin, size_t end) {
      thread_local Buffer<uint64_t> chunk;
      chunk.resize(2 * rows_per_chunk * options.k);
      for (size_t i = begin; i < end; ++i) {
        const uint64_t word =
            placement.ids[i] ^ std::bit_cast<uint64_t>(placement.coordinates[2 * i] +
                                                       placement.coordinates[2 * i + 1]);
        std::fill_n(&chunk[i % rows_per_chunk * 2 * options.k], 2 * options.k, word);
      }
    });
  });
  return stopwatch.seconds();
}

}  // namespace

Figures MeasureTick(WorkloadKind kind, const BenchOptions& options) {
  Scene scene(kind, Scene::Geometry::kPlane, options);
  const Comparison comparison = CompareWithNanoflann(scene, options);
  Samples floor;
  for (size_t round = 0; round < options.rounds; ++round) {
    floor.Add(FloorSeconds(scene.placement(), options));
  }
  // nanoflann on unsorted input takes several times as long, and is reported only for context.
  const PeerRun unsorted = RunNanoflann<2>(scene.placement().coordinates, options.k,
                                           comparison.leaf_size, options.threads);
  Figures figures;
  comparison.AddTo(figures, "");
  figures.update(
      {{"engine_apply_and_index_ms", comparison.engine_index.median_ms()},
       {"nanoflann_build_ms", comparison.peer_build.median_ms()},
       {"nanoflann_leaf_size", comparison.leaf_size},
       {"nanoflann_unsorted_ms", 1e3 * (unsorted.build_seconds + unsorted.search_seconds)},
       {"floor_ms", floor.median_ms()},
       {"over_floor", comparison.engine.median_ms() / floor.median_ms()}});
  return figures;
}

Figures MeasureNeighborCounts(WorkloadKind kind, const BenchOptions& options) {
  Figures figures;
  for (BenchOptions each = options; const uint32_t k : {1, 8, 128, 512}) {
    each.k = k;
    CompareWithNanoflann(kind, Scene::Geometry::kPlane, each)
        .AddTo(figures, fmt::format("k{}_", k));
  }
  return figures;
}

Figures MeasureObjectCounts(const BenchOptions& options) {
  Figures columns;
  for (BenchOptions each = options; const size_t thousandths : {10, 100, 1000, 10'000}) {
    each.objects = std::max<size_t>(options.objects * thousandths / 1000, options.k + 1);
    CompareWithNanoflann(WorkloadKind::kUniform, Scene::Geometry::kPlane, each)
        .AddTo(columns[std::to_string(each.objects)], "");
  }
  return columns;
}

Figures MeasureSpaces(WorkloadKind kind, const BenchOptions& options) {
  Figures figures;
  CompareWithNanoflann(kind, Scene::Geometry::kCube, options).AddTo(figures, "cube_");
  CompareWithNanoflann(kind, Scene::Geometry::kGlobe, options).AddTo(figures, "globe_");
  return figures;
}

Figures MeasureFile(const BenchOptions& options) {
  if (options.file.empty()) throw std::runtime_error("the suite file needs --file");
  Scene scene(options.file);
  if (scene.placement().dimensions > 3 || scene.placement().ids.size() <= options.k) {
    throw std::runtime_error("--file must have more than k points, in 2 or 3 dimensions");
  }
  Figures figures = {{"objects", scene.placement().ids.size()}};
  CompareWithNanoflann(scene, options).AddTo(figures, "");
  return {{"file", figures}};
}

Figures MeasureThreads(WorkloadKind kind, const BenchOptions& options) {
  Scene scene(kind, Scene::Geometry::kPlane, options);
  BenchOptions alone = options;
  alone.threads = 1;
  EngineContender one(scene.placement(), alone);
  EngineContender all(scene.placement(), options);
  Samples one_thread_ticks;
  Samples all_ticks;
  for (size_t round = 0; round < 3 * options.rounds; ++round) {
    scene.Advance();
    one_thread_ticks.Add(one.RunTick().total());
    all_ticks.Add(all.RunTick().total());
  }
  return {{"one_thread_ms", one_thread_ticks.median_ms()},
          {"engine_ms", all_ticks.median_ms()},
          {"speedup", one_thread_ticks.median_ms() / all_ticks.median_ms()}};
}

Figures MeasureFewMoves(WorkloadKind kind, const BenchOptions& options) {
  // Enough ticks to include merges of the whole collection.
  constexpr size_t kTicks = 100;
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  EngineContender all(PlacementOf(workload), options);
  EngineContender few(PlacementOf(workload), options);
  // A moved object alternates between two positions one step apart, while the others are at rest.
  const std::vector<double> before(workload.coordinates().begin(), workload.coordinates().end());
  workload.Advance();
  std::vector<bool> has_stepped(options.objects);
  Random random(kBenchSeed);
  Samples all_ticks;
  Samples few_moved_ticks;
  Samples idle_ticks;
  std::vector<double> search_ratios;
  double total = 0;
  for (size_t tick = 0; tick < kTicks; ++tick) {
    std::vector<uint64_t> ids;
    std::vector<double> points;
    while (ids.size() < options.objects / 100) {
      const size_t i = random.Below(options.objects);
      const auto from = has_stepped[i] ? std::span(before) : workload.coordinates();
      has_stepped[i] = !has_stepped[i];
      ids.push_back(workload.ids()[i]);
      points.insert(points.end(), {from[2 * i], from[2 * i + 1]});
    }
    const double seconds = few.SecondsToClose({.ids = {.numbers = ids}, .coordinates = points});
    few_moved_ticks.Add(seconds);
    total += seconds;
    idle_ticks.Add(few.SecondsToClose({}));
    if (tick % 5 != 0) continue;
    all_ticks.Add(all.SecondsToClose(
        {.ids = {.numbers = workload.ids()}, .coordinates = workload.coordinates()}));
    search_ratios.push_back(few.SecondsToSearch() / all.SecondsToSearch());
  }
  return {{"all_moved_ms", all_ticks.median_ms()},
          {"few_moved_ms", few_moved_ticks.median_ms()},
          {"few_moved_mean_ms", 1e3 * total / kTicks},
          {"idle_us", 1e3 * idle_ticks.median_ms()},
          {"few_over_all", few_moved_ticks.median_ms() / all_ticks.median_ms()},
          {"search_over_new_index", Percentile(search_ratios, 50)}};
}

}  // namespace dunlin::internal
