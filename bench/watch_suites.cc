// The suites of standing queries, through a server.
#include <fmt/core.h>

#include <filesystem>
#include <iterator>
#include <string>

#include "bench/contenders.h"
#include "bench/suites.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCheckedFences = 3;

size_t ThreadsOf(pid_t pid) {
  return std::distance(std::filesystem::directory_iterator(fmt::format("/proc/{}/task", pid)), {});
}

// Alternates ticks between a server with fences and one without, and adds their figures.
void Compare(const std::string& name, const LoadOptions& with, Workload& workload,
             const BenchOptions& options, Figures& figures) {
  LoadOptions without = with;
  without.fences = 0;
  ServerContender plain(workload, options, without);
  ServerContender watched(workload, options, with);
  const size_t changes_before = watched.driver().counts().changes;
  Samples plain_ticks;
  Samples watched_ticks;
  for (size_t round = 0; round < options.rounds; ++round) {
    workload.Advance();
    plain_ticks.Add(plain.RunTick().total());
    watched_ticks.Add(watched.RunTick().total());
  }
  if (!figures.contains("changes_per_tick")) {
    figures["changes_per_tick"] =
        (watched.driver().counts().changes - changes_before) / options.rounds;
  }
  figures[name + "_none_ms"] = plain_ticks.median_ms();
  figures[name + "_ms"] = watched_ticks.median_ms();
  figures[name + "_ratio"] = watched_ticks.median_ms() / plain_ticks.median_ms();
  if (with.watchers == 1) return;
  figures["threads_with_no_stream"] = ThreadsOf(plain.pid());
  figures["threads_with_streams"] = ThreadsOf(watched.pid());
}

}  // namespace

Figures MeasureWatch(WorkloadKind kind, const BenchOptions& options) {
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  Figures figures;
  LoadOptions load{.checks = kCheckedFences, .fences = options.fences};
  for (const auto& [name, shape] : FenceShapes()) {
    load.fence_shape = shape;
    Compare("moves_" + name, load, workload, options, figures);
  }
  load.fence_shape = FenceShape::kBox;
  load.watchers = options.streams;
  Compare("moves_streams", load, workload, options, figures);
  load.watchers = 1;
  load.query = LoadQuery{.k = options.k};
  for (const auto& [name, shape] : FenceShapes()) {
    load.fence_shape = shape;
    Compare("knn_" + name, load, workload, options, figures);
  }
  return figures;
}

Figures MeasureStall(const BenchOptions& options) {
  constexpr double kMegabyte = 1e6;
  Workload workload(WorkloadKind::kUniform, options.objects, kBenchSeed, options.shuffle);
  const LoadOptions load{.checks = 1, .fences = options.fences};
  ServerContender control(workload, options, load);
  ServerContender stalled(workload, options, load);
  OrThrow(stalled.driver().Stall(1));
  Figures columns;
  size_t tick = 0;
  for (const size_t tenths : {1, 2, 5, 10}) {
    Samples control_ticks;
    Samples stalled_ticks;
    for (; tick < options.stalled_ticks * tenths / 10; ++tick) {
      workload.Advance();
      control_ticks.Add(control.RunTick().total());
      stalled_ticks.Add(stalled.RunTick().total());
    }
    columns[fmt::format("to {}", tick)] = {
        {"control_ms", control_ticks.median_ms()},
        {"stalled_ms", stalled_ticks.median_ms()},
        {"ratio", stalled_ticks.median_ms() / control_ticks.median_ms()},
        {"control_resident_mb", MemoryOf(control.pid(), "VmRSS") / kMegabyte},
        {"stalled_resident_mb", MemoryOf(stalled.pid(), "VmRSS") / kMegabyte}};
  }
  return columns;
}

}  // namespace dunlin::internal
