// dunlin load.
#include <nlohmann/json.hpp>
#include <vector>

#include "base/status.h"
#include "base/stopwatch.h"
#include "client/cli/command.h"
#include "client/cli/interrupt.h"
#include "client/cli/progress.h"
#include "client/cli/scratch_collection.h"
#include "client/load/load_driver.h"

namespace dunlin::internal {
namespace {

class LoadCommand {
 public:
  explicit LoadCommand(Flags& flags) {
    flags.Text("--server", "HOST:PORT", options_.server, "The server's gRPC address");
    flags.Choice("--workload", kind_, WorkloadKinds(), "How objects are spread and move");
    flags.Integer("--objects", objects_, 1, 1'000'000'000, "Each moves and asks in every tick");
    flags.Integer("--ticks", ticks_, 1, 1'000'000'000, "Measured, after one that inserts");
    flags.Integer("-k,--k", options_.k, 1, kMaxK, "Neighbors per query");
    flags.Integer("--clients", options_.clients, 1, 1024, "Connections that share the objects");
    flags.Integer("--checks", options_.checks, 0, 1'000'000'000,
                  "Answers to compare with brute force in each tick");
    flags.Integer("--seed", seed_, 0, UINT64_MAX, "The same seed gives the same motion");
    flags.Switch("--shuffle", shuffle_, "Report objects in random order, not by id");
    flags.Switch("--json", json_, "Print the report as JSON");
    flags.SetExample("dunlin load --workload hotspots --objects 1000000");
  }

  absl::Status Run() {
    DUNLIN_RETURN_IF_ERROR(
        WithScratchCollection(Client(options_.server), "load", {.space = Space::kEuclidean},
                              [this](const std::string& name) { return Measure(name); }));
    const nlohmann::ordered_json report = Report();
    const std::string text = json_ ? report.dump(2) + '\n' : AsText(report);
    if (std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0) return absl::OkStatus();
    return absl::DataLossError("cannot write the report");
  }

 private:
  absl::Status Measure(const std::string& collection) {
    options_.collection = collection;
    Progress progress("running", /*prints_data=*/false);
    Workload workload(kind_, objects_, seed_, shuffle_);
    DUNLIN_ASSIGN_OR_RETURN(LoadDriver driver, LoadDriver::Connect(options_, workload));
    for (size_t tick = 0; tick <= ticks_; ++tick) {
      DUNLIN_RETURN_IF_ERROR(CheckNotInterrupted());
      DUNLIN_ASSIGN_OR_RETURN(const TickTimes times, driver.RunTick());
      if (tick > 0) times_.push_back(times);
      workload.Advance();
      progress.Show(tick + 1, ticks_ + 1);
    }
    rows_checked_ = driver.rows_checked();
    return absl::OkStatus();
  }

  nlohmann::ordered_json Report() const {
    TickTimes sum;
    std::vector<double> latencies;
    for (const TickTimes& times : times_) {
      sum.update += times.update;
      sum.query += times.query;
      sum.client_cpu += times.client_cpu;
      latencies.push_back(times.total());
    }
    const auto operations = static_cast<double>(objects_ * ticks_);
    return {{"workload", WordFor(kind_, WorkloadKinds())},
            {"objects", objects_},
            {"k", options_.k},
            {"clients", options_.clients},
            {"ticks", ticks_},
            {"updates_per_second", operations / sum.update},
            {"queries_per_second", operations / sum.query},
            {"tick_seconds",
             {{"p50", Percentile(latencies, 50)},
              {"p90", Percentile(latencies, 90)},
              {"p99", Percentile(latencies, 99)},
              {"max", Percentile(latencies, 100)}}},
            {"client_cpu_seconds_per_tick", sum.client_cpu / static_cast<double>(ticks_)},
            {"rows_checked", rows_checked_}};
  }

  std::string AsText(const nlohmann::ordered_json& report) const {
    std::string latency;
    for (const auto& [name, seconds] : report["tick_seconds"].items()) {
      latency += fmt::format("  {} {:.1f} ms", name, 1e3 * seconds.get<double>());
    }
    return fmt::format(
        "{}: {} objects, k = {}, {} clients, {} ticks\n"
        "updates/s     {:.0f}\n"
        "queries/s     {:.0f}\n"
        "tick latency{}\n"
        "checked       {} answers, all equal to brute force\n",
        WordFor(kind_, WorkloadKinds()), objects_, options_.k, options_.clients, ticks_,
        report["updates_per_second"].get<double>(), report["queries_per_second"].get<double>(),
        latency, rows_checked_);
  }

  LoadOptions options_{.server = std::string(kDefaultAddress), .k = 32, .clients = 2, .checks = 20};
  WorkloadKind kind_ = WorkloadKind::kUniform;
  size_t objects_ = 100'000;
  size_t ticks_ = 20;
  uint64_t seed_ = 1;
  bool shuffle_ = false;
  bool json_ = false;

  std::vector<TickTimes> times_;
  size_t rows_checked_ = 0;
};

}  // namespace

Action DeclareLoad(Flags& flags) { return Declare<LoadCommand>(flags); }

}  // namespace dunlin::internal
