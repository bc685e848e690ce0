// The suites `served` and `scale`, which compare ticks through a server with the embedded engine's.
#include "bench/contenders.h"
#include "bench/suites.h"

namespace dunlin::internal {
namespace {

constexpr size_t kScaleFactor = 10;

}  // namespace

Figures MeasureServed(WorkloadKind kind, const BenchOptions& options) {
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  EngineContender engine(PlacementOf(workload), options);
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
    EngineContender small_engine(PlacementOf(small), options);
    EngineContender large_engine(PlacementOf(large), options);
    for (size_t round = 0; round < options.rounds; ++round) {
      large.Advance();
      large_ticks.Add(large_engine.RunTick().total());
      small.Advance();
      small_ticks.Add(small_engine.RunTick().total());
    }
  }
  // Memory is measured in a server process, which holds only the collection and what it takes to
  // serve it.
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
