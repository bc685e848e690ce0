// dunlin load.
#include <cmath>
#include <nlohmann/json.hpp>
#include <vector>

#include "base/status.h"
#include "base/stopwatch.h"
#include "client/cli/command.h"
#include "client/cli/interrupt.h"
#include "client/cli/progress.h"
#include "client/cli/scratch_collection.h"
#include "client/load/load_driver.h"
#include "client/load/single_report_driver.h"

namespace dunlin::internal {
namespace {

std::string PercentilesAsText(const nlohmann::ordered_json& percentiles, int decimals) {
  std::string text;
  for (const auto& [name, seconds] : percentiles.items()) {
    text += fmt::format("  {} {:.{}f} ms", name, 1e3 * seconds.get<double>(), decimals);
  }
  return text;
}

class LoadCommand {
 public:
  explicit LoadCommand(Flags& flags) : server_(flags) {
    flags.Choice("--workload", kind_, WorkloadKinds(), "How objects are spread and move");
    flags.Integer("--objects", objects_, 1, 1'000'000'000, "Each moves and asks in every tick");
    flags.Integer("--ticks", ticks_, 1, 1'000'000'000, "Measured, after one that inserts");
    flags.Integer("-k,--k", query_.k, 1, kMaxK, "Neighbors per query");
    flags.Number("--radius", query_.radius, "Ask for all within this, in place of the k nearest");
    flags.Number("--pass-percent", pass_percent_,
                 "Ask under a filter that this share of objects passes");
    flags.Switch("--no-queries", no_queries_, "The objects only move");
    flags.Integer("--fences", options_.fences, 0, 10'000'000,
                  "Watch who enters and leaves this many");
    flags.Choice("--fence-shape", options_.fence_shape, FenceShapes(),
                 "Each holds about 36 objects");
    flags.Integer("--watchers", options_.watchers, 1, 100'000,
                  "Watch streams that share the fences");
    flags.Integer("--stalled", options_.stalled, 0, 100'000, "Further streams that are never read");
    flags.Integer("--clients", options_.clients, 1, 1024, "Connections that share the objects");
    flags.Switch("--split", options_.split, "Share each query out among the replicas of --server");
    flags.Switch("--single-reports", is_single_,
                 "Each call reports one object and closes its tick, or asks one query");
    flags.Duration("--duration", single_.duration, "Of a run with --single-reports");
    flags.Integer("--query-percent", query_percent_, 0, 100,
                  "With --single-reports, how often a client asks in place of reporting");
    flags.Integer("--churn-percent", churn_percent_, 0, 100,
                  "With --single-reports, how often a report replaces its object with a new id");
    flags.Choice("--id-type", single_.id_type, IdTypeWords(),
                 "With --single-reports, UUIDs or 64-bit numbers");
    flags.Integer("--checks", options_.checks, 0, 1'000'000'000,
                  "Answers, and fences, to compare with brute force in each tick");
    flags.Integer("--seed", seed_, 0, UINT64_MAX, "The same seed gives the same motion");
    flags.Switch("--shuffle", shuffle_, "Report objects in random order, not by id");
    flags.Switch("--json", json_, "Print the report as JSON");
    flags.SetExample(
        "dunlin load --workload hotspots --objects 1000000\n  dunlin load --no-queries --fences "
        "50000 --watchers 1000\n  dunlin load --single-reports --clients 50 --id-type name");
  }

  absl::Status Run() {
    if (pass_percent_ && (*pass_percent_ < 0.01 || *pass_percent_ > 100)) {
      return InvalidArgument("--pass-percent: {} is outside 0.01..100", *pass_percent_);
    }
    if (options_.fences == 0 && (options_.watchers > 1 || options_.stalled > 0)) {
      return InvalidArgument("--watchers and --stalled need --fences to watch");
    }
    if (is_single_ && (options_.fences > 0 || options_.split)) {
      return InvalidArgument("--single-reports does not go with --fences or --split");
    }
    if (is_single_ && options_.clients > objects_) {
      return InvalidArgument("--clients: {} is more than the {} --objects to share",
                             options_.clients, objects_);
    }
    query_.groups = std::llround(pass_percent_.value_or(100) / 100 * kGroups);
    if (!no_queries_) options_.query = query_;
    options_.server = server_.address();
    DUNLIN_ASSIGN_OR_RETURN(options_.client, server_.Options());
    CollectionSpec spec = LoadDriver::SpecFor(options_);
    if (is_single_) spec.id_type = single_.id_type;
    DUNLIN_RETURN_IF_ERROR(WithScratchCollection(
        Client(options_.server, options_.client), "load", spec, [this](const std::string& name) {
          options_.collection = name;
          return is_single_ ? MeasureSingleReports() : MeasureTicks();
        }));
    const nlohmann::ordered_json report = is_single_ ? ReportSingleReports() : ReportTicks();
    std::string text = report.dump(2) + '\n';
    if (!json_) text = is_single_ ? SingleReportsAsText(report) : TicksAsText(report);
    if (std::fputs(text.c_str(), stdout) >= 0 && std::fflush(stdout) == 0) return absl::OkStatus();
    return absl::DataLossError("cannot write the report");
  }

 private:
  absl::Status MeasureTicks() {
    Progress progress("running", /*prints_data=*/false);
    Workload workload(kind_, objects_, seed_, shuffle_);
    DUNLIN_ASSIGN_OR_RETURN(LoadDriver driver, LoadDriver::Connect(options_, workload));
    for (size_t tick = 1; tick <= ticks_; ++tick) {
      DUNLIN_RETURN_IF_ERROR(CheckNotInterrupted());
      workload.Advance();
      DUNLIN_ASSIGN_OR_RETURN(times_.emplace_back(), driver.RunTick());
      progress.Show(tick, ticks_);
    }
    counts_ = driver.counts();
    return absl::OkStatus();
  }

  absl::Status MeasureSingleReports() {
    single_.query_share = query_percent_ / 100.0;
    single_.churn_share = churn_percent_ / 100.0;
    single_.seed = seed_;
    Progress progress("running", /*prints_data=*/false);
    Workload workload(kind_, objects_, seed_, /*shuffled=*/false);
    const auto on_progress = [&](double fraction) {
      progress.Show(fraction);
      return CheckNotInterrupted();
    };
    DUNLIN_ASSIGN_OR_RETURN(single_result_,
                            SingleReportDriver(options_, single_, workload).Run(on_progress));
    return absl::OkStatus();
  }

  nlohmann::ordered_json ReportSingleReports() const {
    const auto& [moves, inserts, removals, queries] = single_result_.latencies;
    const auto rate = [&](size_t count) {
      return static_cast<double>(count) / single_result_.seconds;
    };
    const auto describe = [&](const LatencyHistogram& calls) -> nlohmann::ordered_json {
      return {{"count", calls.count()},
              {"per_second", rate(calls.count())},
              {"seconds",
               {{"p50", calls.Percentile(50)},
                {"p90", calls.Percentile(90)},
                {"p99", calls.Percentile(99)},
                {"max", calls.Percentile(100)}}}};
    };
    return {{"workload", WordFor(kind_, WorkloadKinds())},
            {"objects", objects_},
            {"id_type", WordFor(single_.id_type, IdTypeWords())},
            {"asking", DescribeQuery()},
            {"clients", options_.clients},
            {"seconds", single_result_.seconds},
            {"updates_per_second", rate(moves.count() + inserts.count() + removals.count())},
            {"queries_per_second", rate(queries.count())},
            {"calls",
             {{"move", describe(moves)},
              {"insert", describe(inserts)},
              {"removal", describe(removals)},
              {"query", describe(queries)}}},
            {"rows_checked", single_result_.rows_checked}};
  }

  std::string SingleReportsAsText(const nlohmann::ordered_json& report) const {
    std::string text =
        fmt::format("{}: {} objects with {} ids, {}, {} clients, {:.1f} s\nupdates/s     {:.0f}\n",
                    WordFor(kind_, WorkloadKinds()), objects_,
                    WordFor(single_.id_type, IdTypeWords()), DescribeQuery(), options_.clients,
                    single_result_.seconds, report["updates_per_second"].get<double>());
    for (const auto& [name, calls] : report["calls"].items()) {
      if (calls["count"] == 0) continue;
      text += fmt::format("{:<8}{:>8.0f}/s{}\n", name, calls["per_second"].get<double>(),
                          PercentilesAsText(calls["seconds"], /*decimals=*/2));
    }
    return text + fmt::format("checked       every object, and {} answers against brute force\n",
                              single_result_.rows_checked);
  }

  nlohmann::ordered_json ReportTicks() const {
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
            {"asking", DescribeQuery()},
            {"fences", options_.fences},
            {"clients", options_.clients},
            {"ticks", ticks_},
            {"updates_per_second", operations / sum.update},
            {"queries_per_second", no_queries_ ? 0 : operations / sum.query},
            {"neighbors_per_query", static_cast<double>(counts_.neighbors) / operations},
            {"changes_per_tick", counts_.changes / ticks_},
            {"tick_seconds",
             {{"p50", Percentile(latencies, 50)},
              {"p90", Percentile(latencies, 90)},
              {"p99", Percentile(latencies, 99)},
              {"max", Percentile(latencies, 100)}}},
            {"client_cpu_seconds_per_tick", sum.client_cpu / static_cast<double>(ticks_)},
            {"rows_checked", counts_.rows_checked},
            {"fences_checked", counts_.fences_checked}};
  }

  std::string DescribeQuery() const {
    if (no_queries_) return "no queries";
    const std::string text =
        query_.radius ? fmt::format("radius {}", *query_.radius) : fmt::format("k = {}", query_.k);
    return pass_percent_ ? fmt::format("{} among {}%", text, *pass_percent_) : text;
  }

  std::string TicksAsText(const nlohmann::ordered_json& report) const {
    std::string text =
        fmt::format("{}: {} objects, {}, {} clients, {} ticks\nupdates/s     {:.0f}\n",
                    WordFor(kind_, WorkloadKinds()), objects_, DescribeQuery(), options_.clients,
                    ticks_, report["updates_per_second"].get<double>());
    if (!no_queries_) {
      text += fmt::format("queries/s     {:.0f}\n", report["queries_per_second"].get<double>());
    }
    if (options_.fences > 0) {
      text += fmt::format("changes/tick  {} in {} fences, on {} streams\n",
                          counts_.changes / ticks_, options_.fences, options_.watchers);
    }
    return text +
           fmt::format("tick latency{}\nchecked       {} answers, all equal to brute force\n",
                       PercentilesAsText(report["tick_seconds"], /*decimals=*/1),
                       counts_.rows_checked + counts_.fences_checked);
  }

  ServerFlags server_;
  LoadOptions options_{.clients = 2, .checks = 20};
  LoadQuery query_{.k = 32};
  std::optional<double> pass_percent_;
  bool no_queries_ = false;
  WorkloadKind kind_ = WorkloadKind::kUniform;
  size_t objects_ = 100'000;
  size_t ticks_ = 20;
  uint64_t seed_ = 1;
  bool shuffle_ = false;
  bool json_ = false;
  bool is_single_ = false;
  SingleReportOptions single_;
  int query_percent_ = 50;
  int churn_percent_ = 10;

  std::vector<TickTimes> times_;
  LoadDriver::Counts counts_;
  SingleReportResult single_result_;
};

}  // namespace

Action DeclareLoad(Flags& flags) { return Declare<LoadCommand>(flags); }

}  // namespace dunlin::internal
