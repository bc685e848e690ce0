// dunlin-bench: the figures of docs/performance.md.
#include <fmt/core.h>
#include <hwy/targets.h>

#include <cstdlib>
#include <exception>
#include <fstream>
#include <functional>
#include <map>
#include <string>

#include "base/flags.h"
#include "bench/suites.h"
#include "bench/wide_peers.h"
#include "core/search/kernels.h"
#include "dunlin/engine.h"
#include "tests/support/or_throw.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

// Returns figures by column.
using Suite = std::function<Figures(const BenchOptions&)>;

Suite ByWorkload(Figures (*measure)(WorkloadKind, const BenchOptions&),
                 const std::vector<std::string>& workloads) {
  return [measure, &workloads](const BenchOptions& options) {
    Figures columns;
    for (const std::string& name : workloads) {
      columns[name] = measure(WorkloadKinds().at(name), options);
    }
    return columns;
  };
}

std::map<std::string, IdType> IdTypes() {
  return {{"number", IdType::kNumber}, {"name", IdType::kName}};
}

Suite ByIdType(Figures (*measure)(IdType, const BenchOptions&),
               const std::vector<std::string>& id_types) {
  return [measure, &id_types](const BenchOptions& options) {
    Figures columns;
    for (const std::string& name : id_types) columns[name] = measure(IdTypes().at(name), options);
    return columns;
  };
}

std::string ProcessorName() {
  const std::string info = ReadWholeFile("/proc/cpuinfo");
  const size_t line = info.find("model name");
  if (line == std::string::npos) return "unknown";
  const size_t first = info.find(": ", line) + 2;
  return info.substr(first, info.find('\n', first) - first);
}

std::string AsCell(const Figures& value) {
  if (value.is_string()) return value.get<std::string>();
  if (!value.is_number_float()) return value.dump();
  return fmt::format("{:.{}f}", value.get<double>(), value.get<double>() < 30 ? 2 : 0);
}

void PrintTable(const std::string& suite, const Figures& columns) {
  fmt::print("\n{:<40}", suite);
  for (const auto& [title, figures] : columns.items()) fmt::print("{:>10}", title);
  for (const auto& [name, value] : columns.back().items()) {
    fmt::print("\n  {:<38}", name);
    for (const Figures& figures : columns) {
      fmt::print("{:>10}", AsCell(figures.value(name, Figures(""))));
    }
  }
  fmt::print("\n");
  std::fflush(stdout);
}

template <typename T>
void CheckNames(const std::vector<std::string>& names, const std::map<std::string, T>& known) {
  for (const std::string& name : names) {
    if (!known.contains(name)) throw std::runtime_error('"' + name + "\" is unknown; see --help");
  }
}

int RunBench(int argc, char** argv) {
  std::vector<std::string> workloads = {"uniform", "hotspots", "streets"};
  std::vector<std::string> id_types = {"number", "name"};
  const std::map<std::string, Suite> known_suites = {
      {"tick", ByWorkload(MeasureTick, workloads)},
      {"k", ByWorkload(MeasureNeighborCounts, workloads)},
      {"objects", MeasureObjectCounts},
      {"spaces", ByWorkload(MeasureSpaces, workloads)},
      {"file", MeasureFile},
      {"threads", ByWorkload(MeasureThreads, workloads)},
      {"moves", ByWorkload(MeasureFewMoves, workloads)},
      {"names", ByWorkload(MeasureNames, workloads)},
      {"latency", ByWorkload(MeasureLatency, workloads)},
      {"redis", ByWorkload(MeasureRedis, workloads)},
      {"postgis", ByWorkload(MeasurePostgis, workloads)},
      {"served", ByWorkload(MeasureServed, workloads)},
      {"scale", ByWorkload(MeasureScale, workloads)},
      {"balls", ByWorkload(MeasureBalls, workloads)},
      {"boxes", MeasureBoxes},
      {"filters", ByWorkload(MeasureFilters, workloads)},
      {"watch", ByWorkload(MeasureWatch, workloads)},
      {"stall", MeasureStall},
      {"dimensions", MeasureDimensions},
      {"leaves", MeasureLeaves},
      {"grid", MeasureGrid},
      {"ingest", ByWorkload(MeasureIngest, workloads)},
      {"small-ticks", ByIdType(MeasureSmallTicks, id_types)},
      {"small-scale", ByIdType(MeasureSmallScale, id_types)},
      {"small-batches", ByIdType(MeasureSmallBatches, id_types)},
      {"small-queries", ByIdType(MeasureSmallQueries, id_types)},
      {"small-calls", ByIdType(MeasureSmallCalls, id_types)},
      {"small-watches", ByIdType(MeasureSmallWatches, id_types)},
      {"small-streams", ByIdType(MeasureSmallStreams, id_types)},
      {"churn-memory", MeasureChurnMemory},
      {"idle", MeasureIdle},
      {"restart", MeasureRestart},
      {"soak", MeasureSoak}};
  std::vector<std::string> suites;
  for (const auto& [name, suite] : known_suites) {
    // These two need an input file or a PostGIS installation, so they do not run by default.
    if (name != "file" && name != "postgis") suites.push_back(name);
  }
  bool avx2_only = false;
  std::string json_file;
  BenchOptions options{.threads = Engine().threads()};
  bool json = false;
  CommandLine flags("dunlin-bench",
                    "Measures Dunlin beside its peers. Run nothing else meanwhile.");
  flags.List("--suites", suites, "docs/performance.md explains each");
  flags.List("--workloads", workloads, "As in dunlin load");
  flags.List("--id-types", id_types, "Random numbers or UUIDs, in the suites of small ticks");
  flags.Integer("--objects", options.objects, kMaxK + 1, 100'000'000, "All move in every tick");
  flags.Integer("-k,--k", options.k, 1, kMaxK, "Neighbors of each object");
  flags.Integer("--threads", options.threads, 1, 1024, "For both sides");
  flags.Integer("--rounds", options.rounds, 1, 1000, "Ticks to take the median of");
  flags.Integer("--fences", options.fences, 1, 10'000'000, "Watched in watch and stall");
  flags.Integer("--streams", options.streams, 1, 100'000, "In watch and small-watches");
  flags.Integer("--stalled-ticks", options.stalled_ticks, 10, 1'000'000, "The length of stall");
  flags.Duration("--soak", options.soak, "The length of that suite");
  flags.Integer("--ticks", options.ticks, 1, 100'000'000,
                "Of each kind in small-ticks; the other small-* suites scale with it");
  flags.Integer("--collections", options.collections, 1, 1000, "In idle");
  flags.Duration("--idle", options.idle, "How long that suite measures each server");
  flags.List("--dimensions", options.dimensions, "Of that suite, among 5, 10, 16 and 27");
  flags.Choice("--backend", options.backend, BackendWords(), "As for dunlin-server");
  flags.Choice("--gpu-method", options.gpu_method, GpuMethodWords(), "As for dunlin-server");
  flags.Switch("--shuffle", options.shuffle, "Report objects in random order, not by id");
  flags.Text("--file", "FILE", options.file, "The points of that suite");
  flags.Switch("--avx2-only", avx2_only, "Keep the engine in this process from AVX-512");
  flags.Text("--json-file", "FILE", json_file, "Write the figures here as JSON too");
  flags.Switch("--json", json, "Print the figures as JSON");
  if (const std::optional<int> exit_status = flags.Parse(argc, argv)) return *exit_status;
  CheckNames(suites, known_suites);
  CheckNames(workloads, WorkloadKinds());
  CheckNames(id_types, IdTypes());

  if (avx2_only) hwy::DisableTargets(HWY_AVX3 | HWY_AVX3_DL);
  const StartedBackend backend =
      OrThrow(StartBackend({.backend = options.backend, .device = {.method = options.gpu_method}}));
  options.accelerator = backend.accelerator;

  Figures report = {{"processor", ProcessorName()},
                    {"instruction_set", InstructionSet()},
                    {"blas", BlasName()},
                    {"searching_on", backend.description},
                    {"threads", options.threads},
                    {"objects", options.objects},
                    {"k", options.k},
                    {"rounds", options.rounds},
                    {"shuffle", options.shuffle}};
  if (!json) {
    for (const auto& [name, value] : report.items()) fmt::print("{}: {}\n", name, AsCell(value));
  }
  for (const std::string& suite : suites) {
    const Figures& figures = report["suites"][suite] = known_suites.at(suite)(options);
    if (!json) PrintTable(suite, figures);
    if (!json_file.empty() && !(std::ofstream(json_file) << report.dump(2) << '\n').flush()) {
      throw std::runtime_error("cannot write " + json_file);
    }
  }
  if (options.accelerator != nullptr && options.accelerator->totals().failures != 0) {
    throw std::runtime_error("the GPU failed, so some of these figures are the CPU's");
  }
  if (json) fmt::print("{}\n", report.dump(2));
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace dunlin::internal

int main(int argc, char** argv) {
  try {
    return dunlin::internal::RunBench(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "dunlin-bench: %s\n", error.what());
    return EXIT_FAILURE;
  }
}
