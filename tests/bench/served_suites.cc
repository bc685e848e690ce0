#include "tests/bench/suites.h"

#include <cmath>
#include <span>

#include "tests/bench/contenders.h"
#include "tests/bench/peers.h"

namespace dunlin::internal {
namespace {

constexpr size_t kScaleFactor = 10;

size_t LeafSizeFor(std::span<const double> points, const BenchOptions& options, int attempts) {
  return BestLeafSize(attempts, [&](size_t leaf_size, size_t query_step) {
    return RunNanoflann(points, options.k, leaf_size, options.threads, query_step);
  });
}

void CheckAgreement(const std::vector<double>& distances, const SortedPoints& sorted,
                    const PeerRun& peer) {
  for (size_t i = 0; i < sorted.ids.size(); ++i) {
    if (distances[sorted.ids[i]] == std::sqrt(peer.kth_squared[i])) continue;
    throw std::runtime_error("nanoflann disagrees on object " + std::to_string(sorted.ids[i]));
  }
}

}  // namespace

Figures MeasureTick(WorkloadKind kind, const BenchOptions& options) {
  // Unsorted input takes several times as long, and is only for context.
  constexpr size_t kUnsortedEvery = 3;
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  const size_t leaf_size =
      LeafSizeFor(InMortonOrder(2, workload.coordinates(), workload.ids()).coordinates, options, 3);
  const size_t unsorted_leaf_size = LeafSizeFor(workload.coordinates(), options, 1);
  EngineContender engine(workload, options);
  Samples ours;
  Samples our_index;
  Samples theirs;
  Samples their_build;
  Samples unsorted;
  for (size_t round = 0; round < options.rounds; ++round) {
    workload.Advance();
    const SortedPoints sorted = InMortonOrder(2, workload.coordinates(), workload.ids());
    const TickTimes tick = engine.RunTick();
    const PeerRun peer = RunNanoflann(sorted.coordinates, options.k, leaf_size, options.threads);
    ours.Add(tick.total());
    our_index.Add(tick.update);
    theirs.Add(peer.build_seconds + peer.search_seconds);
    their_build.Add(peer.build_seconds);
    CheckAgreement(engine.KthDistances(), sorted, peer);
    if (round % kUnsortedEvery != 0) continue;
    const PeerRun as_given =
        RunNanoflann(workload.coordinates(), options.k, unsorted_leaf_size, options.threads);
    unsorted.Add(as_given.build_seconds + as_given.search_seconds);
  }
  return {{"engine_ms", ours.median_ms()},
          {"engine_apply_and_index_ms", our_index.median_ms()},
          {"nanoflann_ms", theirs.median_ms()},
          {"nanoflann_build_ms", their_build.median_ms()},
          {"nanoflann_leaf_size", leaf_size},
          {"nanoflann_unsorted_ms", unsorted.median_ms()},
          {"speedup", theirs.median_ms() / ours.median_ms()},
          {"speedup_over_unsorted", unsorted.median_ms() / ours.median_ms()}};
}

Figures MeasureServed(WorkloadKind kind, const BenchOptions& options) {
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  EngineContender engine(workload, options);
  ServerContender server(workload, options, NearestLoad(options));
  Samples embedded;
  Samples served;
  Samples client;
  for (size_t round = 0; round < options.rounds; ++round) {
    workload.Advance();
    embedded.Add(engine.RunTick().total());
    const TickTimes tick = server.RunTick();
    served.Add(tick.total());
    client.Add(tick.client_cpu);
  }
  return {{"engine_ms", embedded.median_ms()},
          {"served_ms", served.median_ms()},
          {"client_cpu_ms", client.median_ms()},
          {"served_over_engine", served.median_ms() / embedded.median_ms()},
          {"served_less_client_over_engine",
           (served.median_ms() - client.median_ms()) / embedded.median_ms()}};
}

Figures MeasureScale(WorkloadKind kind, const BenchOptions& options) {
  const size_t many = kScaleFactor * options.objects;
  Workload large(kind, many, kBenchSeed, options.shuffle);
  Workload small(kind, options.objects, kBenchSeed, options.shuffle);
  Samples small_ticks;
  Samples large_ticks;
  {
    EngineContender small_engine(small, options);
    EngineContender large_engine(large, options);
    for (size_t round = 0; round < options.rounds; ++round) {
      large.Advance();
      large_ticks.Add(large_engine.RunTick().total());
      small.Advance();
      small_ticks.Add(small_engine.RunTick().total());
    }
  }
  // A process of its own holds nothing but the collection and what it takes to serve it.
  ServerContender server(large, options, NearestLoad(options));
  for (int tick = 0; tick < 3; ++tick) {
    large.Advance();
    server.RunTick();
  }
  return {{"engine_ms", small_ticks.median_ms()},
          {"large_objects", many},
          {"large_engine_ms", large_ticks.median_ms()},
          {"time_ratio", large_ticks.median_ms() / small_ticks.median_ms()},
          {"peak_bytes_per_object", MemoryOf(server.pid(), "VmHWM") / static_cast<double>(many)}};
}

}  // namespace dunlin::internal
