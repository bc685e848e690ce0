// dunlin-gpu-counts: the figures of docs/gpu.md that do not depend on a device's speed. It uses a
// GPU if there is one, else the harness.
#include <fmt/core.h>

#include <cstdlib>
#include <exception>
#include <string>
#include <vector>

#include "base/flags.h"
#include "bench/scan_counts.h"
#include "client/load/workload.h"
#include "dunlin/engine.h"
#include "tests/support/backends.h"
#include "tests/support/or_throw.h"
#include "tests/support/work_queue_simulation.h"

namespace dunlin::internal {
namespace {

struct CountOptions {
  size_t objects = 1'000'000;
  uint32_t k = 32;
  GpuOptions device;
};

// Prints the work of the second tick, which reuses the first tick's partition.
void PrintTickCounts(const std::string& name, const CountOptions& options) {
  const auto accelerator = AcceleratorFor({Backend::kGpu}, options.device);
  Engine engine({.internal_accelerator = accelerator});
  OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  Workload workload(WorkloadKinds().at(name), options.objects, 1, /*shuffled=*/false);
  const Batch batch{
      .ids = {.numbers = workload.ids()}, .coordinates = workload.coordinates(), .end_tick = true};
  OrThrow(engine.Update("c", batch));
  const DeviceWork first = accelerator->totals().work;
  workload.Advance();
  OrThrow(engine.Update("c", batch));
  MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot("c")).Nearest({AllObjects(), options.k}));
  while (stream.Next()) {
  }
  const Accelerator::Totals totals = accelerator->totals();
  if (totals.failures != 0) throw std::runtime_error("the device failed");
  const DeviceWork& work = totals.work;
  const auto per_query = [&](uint64_t count) {
    return static_cast<double>(count) / static_cast<double>(options.objects);
  };
  fmt::print("| {} | {:.0f} | {:.1f} | {:.0f} | {:.1f} | {:.2f}% | {} | {} | {:.0f} | {:.0f} |\n",
             name, per_query(work.objects_examined), per_query(work.leaves_visited),
             per_query(work.float_distances), per_query(work.double_distances),
             100 * per_query(totals.queries_returned), work.rounds, work.launches - first.launches,
             1e-6 * static_cast<double>(work.bytes_uploaded - first.bytes_uploaded),
             1e-6 * static_cast<double>(work.bytes_downloaded - first.bytes_downloaded));
  std::fflush(stdout);
}

void PrintSchedulerTable() {
  Random random;
  fmt::print(
      "| device's speed | no latency | 1 ms, first two answers | 1 ms, later answers |\n"
      "| ---: | --- | --- | --- |\n");
  for (const double speed : {0.2, 1.0, 5.0, 20.0, 50.0}) {
    const auto cell = [&](double latency, int first, int last) {
      const SimulationSummary few = SummarizeSimulations({2, speed, latency}, first, last, random);
      const SimulationSummary many =
          SummarizeSimulations({16, speed, latency}, first, last, random);
      return fmt::format("{:.0f}%, {:.2f}", 100 * std::max(few.imbalance, many.imbalance),
                         std::max(few.time_ratio, many.time_ratio));
    };
    fmt::print("| {} | {} | {} | {} |\n", speed, cell(0, 1, 20), cell(1e-3, 1, 2),
               cell(1e-3, 3, 20));
  }
}

int RunCounts(int argc, char** argv) {
  CountOptions options;
  std::vector<std::string> workloads = {"uniform", "hotspots", "streets"};
  CommandLine flags("dunlin-gpu-counts",
                    "Counts the GPU back end's work, and simulates its scheduler.");
  flags.List("--workloads", workloads, "As in dunlin load");
  flags.Integer("--objects", options.objects, 2, 100'000'000, "Each moves and asks");
  flags.Integer("-k,--k", options.k, 1, kMaxK, "Neighbors of each object");
  flags.Integer("--cell-size", options.device.cell_size, 1, 1024, "Fuller cells are split");
  if (const std::optional<int> exit_status = flags.Parse(argc, argv)) return *exit_status;

  PrintSchedulerTable();
  PrintScanCounts(options.objects);
  std::fflush(stdout);
  fmt::print(
      "\nOn {}: {} objects, k = {}, cells of up to {}\n\n"
      "| workload | objects | leaves | float | double | returned | rounds | launches | MB up | MB "
      "down |\n"
      "| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |\n",
      OpenTestDevice()->name(), options.objects, options.k, options.device.cell_size);
  for (const std::string& workload : workloads) PrintTickCounts(workload, options);
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace dunlin::internal

int main(int argc, char** argv) {
  try {
    return dunlin::internal::RunCounts(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "dunlin-gpu-counts: %s\n", error.what());
    return EXIT_FAILURE;
  }
}
