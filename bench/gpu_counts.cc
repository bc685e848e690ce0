// dunlin-gpu-counts: the figures of docs/gpu.md that do not depend on a device's speed.
#include <fmt/core.h>

#include <cmath>
#include <cstdlib>
#include <exception>
#include <string>
#include <vector>

#include "base/flags.h"
#include "bench/quadtree_counts.h"
#include "bench/scan_counts.h"
#include "dunlin/types.h"
#include "tests/support/work_queue_simulation.h"

namespace dunlin::internal {
namespace {

void PrintTickTables(const nlohmann::ordered_json& ticks) {
  fmt::print(
      "\n| workload | rows finished by | tiles | double | returned | launches | waits | MB up | MB "
      "down "
      "| host ms | over the CPU path | serial ms |\n"
      "| --- | --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |\n");
  for (const auto& tick : ticks) {
    const auto print = [&](const char* finisher, const nlohmann::ordered_json& figures) {
      const auto at = [&](const char* name) { return figures.value(name, std::nan("")); };
      fmt::print(
          "| {} | {} | {:.1f} | {:.2f} | {:.3f}% | {} | {} | {:.1f} | {:.0f} | {:.1f} | {:.2f} | "
          "{:.1f} |\n",
          tick.value("workload", ""), finisher, at("tiles_per_query"),
          at("double_distances_per_query"), 100 * at("returned_share"), at("launches"),
          at("host_waits"), 1e-6 * at("bytes_up"), 1e-6 * at("bytes_down"), at("host_ms"),
          at("host_over_cpu_path"), at("serial_ms"));
    };
    print("workers", tick);
    print("device", tick.at("finished_on_device"));
  }
}

void PrintSchedulerTable() {
  Random random;
  fmt::print(
      "| device's speed | no latency | 1 ms, first two answers | 1 ms, later answers |\n"
      "| ---: | --- | --- | --- |\n");
  for (const double speed : {0.01, 0.2, 1.0, 5.0, 20.0, 50.0}) {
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
  TickOptions options;
  bool json = false;
  std::vector<std::string> workloads = {"uniform", "hotspots", "streets"};
  CommandLine flags("dunlin-gpu-counts",
                    "Counts the GPU back end's work, and simulates its scheduler.");
  flags.List("--workloads", workloads, "As in dunlin load");
  flags.Integer("--objects", options.objects, 2, 100'000'000, "Each moves and asks");
  flags.Integer("-k,--k", options.k, 1, kMaxK, "Neighbors of each object");
  flags.Integer("--cell-size", options.device.cell_size, 1, 1024, "Fuller cells are split");
  flags.Integer("--rounds", options.rounds, 0, 1000, "Times to measure the host's side of a tick");
  flags.Switch("--json", json, "Print only the quadtree's figures, as JSON");
  if (const std::optional<int> exit_status = flags.Parse(argc, argv)) return *exit_status;

  nlohmann::ordered_json ticks = nlohmann::ordered_json::array();
  for (const std::string& name : workloads) ticks.push_back(MeasureQuadtreeTick(name, options));
  if (json) {
    fmt::print("{}\n", nlohmann::ordered_json{{"quadtree", ticks}}.dump(2));
    return EXIT_SUCCESS;
  }
  PrintSchedulerTable();
  PrintScanCounts(options.objects);
  fmt::print("\nUnder the harness: {} objects, k = {}, cells of up to {}\n", options.objects,
             options.k, options.device.cell_size);
  PrintTickTables(ticks);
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
