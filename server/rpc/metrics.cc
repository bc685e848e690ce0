#include "server/rpc/metrics.h"

#include <prometheus/text_serializer.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <iterator>

#include "base/system_memory.h"
#include "core/search/kernels.h"

namespace dunlin::internal {
namespace {

// The buckets range from a single query to a join over tens of millions of objects.
prometheus::Histogram::BucketBoundaries SecondsBuckets() {
  return {0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05,
          0.1,    0.25,    0.5,    1,     2.5,    5,     10,   30};
}

template <typename Builder>
auto& Declare(Builder builder, prometheus::Registry& registry, const std::string& name,
              const std::string& help) {
  return builder.Name("dunlin_" + name).Help(help).Register(registry);
}

template <typename Number>
void ShowGauge(prometheus::Registry& registry, const std::string& name, const std::string& help,
               Number value) {
  Declare(prometheus::BuildGauge(), registry, name, help).Add({}).Set(static_cast<double>(value));
}

template <typename Number>
void ShowCounter(prometheus::Registry& registry, const std::string& name, const std::string& help,
                 Number value) {
  Declare(prometheus::BuildCounter(), registry, name, help)
      .Add({})
      .Increment(static_cast<double>(value));
}

void DeclareWorkSeries(prometheus::Registry& registry, const Counters& counters) {
  ShowCounter(registry, "updates_total", "Reports and removals received.", counters.updates.load());
  ShowCounter(registry, "updates_ignored_total",
              "Reports that were older than the stored one, or had only fields for an unknown id.",
              counters.ignored_updates.load());
  ShowCounter(registry, "objects_expired_total", "Objects that left because of expire_after_ticks.",
              counters.expired_objects.load());
  auto& queries = Declare(prometheus::BuildCounter(), registry, "queries_total",
                          "Rows answered, one per query.");
  queries.Add({{"backend", "cpu"}}).Increment(static_cast<double>(counters.cpu_queries));
  queries.Add({{"backend", "gpu"}}).Increment(static_cast<double>(counters.gpu_queries));
  ShowCounter(registry, "neighbors_total", "Neighbors in answered rows.",
              counters.neighbors.load());
  ShowCounter(registry, "watch_skipped_ticks_total",
              "Ticks that Watch streams skipped because their readers were behind.",
              counters.skipped_ticks.load());
}

void DeclareJournalSeries(prometheus::Registry& registry, const JournalTotals& totals) {
  ShowGauge(registry, "journal_writable", "0 while the disk refuses writes.", totals.is_writable);
  ShowGauge(registry, "data_bytes", "The size of the data directory.", totals.file_bytes);
  ShowCounter(registry, "journal_commits_total", "Groups of records synced.", totals.commits);
  ShowCounter(registry, "journal_records_total", "Batches and clock ticks written to the log.",
              totals.records);
  ShowCounter(registry, "journal_bytes_total", "Bytes of records written to the log.",
              totals.record_bytes);
  ShowCounter(registry, "journal_commit_seconds_total", "Time spent writing and syncing the log.",
              totals.commit_seconds);
  ShowCounter(registry, "journal_failures_total", "Writes that the disk failed.", totals.failures);
  ShowCounter(registry, "checkpoints_total", "Checkpoints finished.", totals.checkpoints);
}

void DeclareClusterSeries(prometheus::Registry& registry, const JournalTotals::Cluster& cluster) {
  ShowGauge(registry, "nats_connected", "0 while no NATS server is reached.", cluster.is_connected);
  ShowGauge(registry, "replica_ready", "0 while this replica is cut off or behind.",
            cluster.is_ready);
  ShowCounter(registry, "replica_loads_total", "Checkpoints loaded from NATS.", cluster.loads);
  auto& seconds =
      Declare(prometheus::BuildGauge(), registry, "replica_lag_seconds",
              "Seconds since this replica was last known to have applied the whole log.");
  auto& records = Declare(prometheus::BuildGauge(), registry, "replica_lag_records",
                          "Records known to be in the log that this replica has not read.");
  for (const JournalTotals::Lag& lag : cluster.lags) {
    seconds.Add({{"collection", lag.collection}}).Set(lag.seconds);
    records.Add({{"collection", lag.collection}}).Set(static_cast<double>(lag.records));
  }
}

void DeclareMemorySeries(prometheus::Registry& registry, const AdmissionController& admission) {
  ShowGauge(registry, "memory_resident_bytes", "What the process has in memory.", ResidentMemory());
  ShowGauge(registry, "memory_limit_bytes", "--max-memory.", admission.limits().memory_bytes);
  ShowGauge(registry, "memory_reserved_bytes", "What the collections may take at their peak.",
            admission.stored_bytes());
  ShowGauge(registry, "memory_reservable_bytes",
            "The share of --max-memory that collections may reserve.",
            admission.max_stored_bytes());
}

// Without a GPU, every series is still there, at 0.
void DeclareGpuSeries(prometheus::Registry& registry, const Accelerator* accelerator) {
  constexpr std::array<const char*, DeviceWork::kStages> kStages = {
      "upload", "sort", "split", "assign", "download", "search", "collect"};
  constexpr std::array<const char*, DeviceWork::kCauses> kCauses = {"first_tick", "left_box",
                                                                    "drift"};
  const Accelerator::Totals totals = accelerator ? accelerator->totals() : Accelerator::Totals();
  ShowGauge(registry, "gpu_up", "1 while a GPU is in use.",
            accelerator && accelerator->is_healthy() ? 1 : 0);
  ShowGauge(registry, "gpu_imbalance_ratio",
            "How long one side waited in the last shared answer, over its length.",
            totals.imbalance);
  ShowCounter(registry, "gpu_failures_total", "Times that the CPU took over after a CUDA error.",
              totals.failures);
  ShowCounter(registry, "gpu_returned_queries_total",
              "Queries that the GPU took and left to the CPU.", totals.queries_returned);
  ShowCounter(registry, "gpu_rounds_total",
              "Rounds of leaf visits, or slices of a quadtree search.", totals.work.rounds);
  ShowCounter(registry, "gpu_scanned_points_total", "Points tested for range queries.",
              totals.work.points_scanned);
  auto& rebuilds = Declare(prometheus::BuildCounter(), registry, "gpu_rebuilds_total",
                           "Partitions built on the GPU.");
  for (size_t cause = 0; cause < kCauses.size(); ++cause) {
    rebuilds.Add({{"cause", kCauses[cause]}})
        .Increment(static_cast<double>(totals.work.rebuilds[cause]));
  }
  auto& seconds = Declare(prometheus::BuildCounter(), registry, "gpu_stage_seconds_total",
                          "Time in each stage of the GPU's work, as the host saw it.");
  for (size_t stage = 0; stage < kStages.size(); ++stage) {
    seconds.Add({{"stage", kStages[stage]}}).Increment(totals.work.seconds[stage]);
  }
}

}  // namespace

Metrics::Metrics()
    : calls_(Declare(prometheus::BuildCounter(), registry_, "rpcs_total", "Finished RPCs.")),
      calls_in_flight_(
          Declare(prometheus::BuildGauge(), registry_, "rpcs_in_flight", "RPCs in progress.")),
      call_duration_(Declare(prometheus::BuildHistogram(), registry_, "rpc_duration_seconds",
                             "From an RPC's start to its status, waits for the client included.")),
      tick_duration_(Declare(prometheus::BuildHistogram(), registry_, "tick_close_duration_seconds",
                             "Time to index and publish a tick.")
                         .Add({}, SecondsBuckets())) {
  Declare(prometheus::BuildGauge(), registry_, "build_info", "Always 1.")
      .Add({{"version", DUNLIN_VERSION}, {"instruction_set", InstructionSet()}})
      .Set(1);
}

Metrics::CallMeter Metrics::MeterFor(const std::string& method) {
  // Alerts take the rate of these, which misses the first failures of a series that starts above 0.
  for (const char* const code : {"INTERNAL", "RESOURCE_EXHAUSTED"}) {
    calls_.Add({{"method", method}, {"code", code}});
  }
  return {.method = method,
          .totals = &calls_,
          .succeeded = &calls_.Add({{"method", method}, {"code", "OK"}}),
          .in_flight = &calls_in_flight_.Add({{"method", method}}),
          .duration = &call_duration_.Add({{"method", method}}, SecondsBuckets())};
}

void Metrics::CallMeter::Begin() const { in_flight->Increment(); }

void Metrics::CallMeter::End(absl::StatusCode code, double seconds) const {
  if (code == absl::StatusCode::kOk) {
    succeeded->Increment();
  } else {
    totals->Add({{"method", method}, {"code", absl::StatusCodeToString(code)}}).Increment();
  }
  duration->Observe(seconds);
  in_flight->Decrement();
}

void Metrics::ObserveTick(const TickReport& report) {
  tick_duration_.Observe(std::chrono::duration<double>(report.elapsed).count());
}

std::string Metrics::Render(const Database& database) const {
  prometheus::Registry current;
  auto& objects = Declare(prometheus::BuildGauge(), current, "collection_objects",
                          "Objects in the newest closed tick.");
  auto& ticks =
      Declare(prometheus::BuildGauge(), current, "collection_tick", "The newest closed tick.");
  for (const CollectionInfo& info : database.OpenCollections()) {
    objects.Add({{"collection", info.spec.name}}).Set(static_cast<double>(info.object_count));
    ticks.Add({{"collection", info.spec.name}}).Set(static_cast<double>(info.tick));
  }
  DeclareWorkSeries(current, database.counters());
  DeclareGpuSeries(current, database.accelerator());
  const JournalTotals journal = database.journal_totals();
  DeclareJournalSeries(current, journal);
  if (journal.cluster) DeclareClusterSeries(current, *journal.cluster);
  DeclareMemorySeries(current, database.admission());
  std::vector<prometheus::MetricFamily> families = registry_.Collect();
  std::ranges::move(current.Collect(), std::back_inserter(families));
  return prometheus::TextSerializer().Serialize(families);
}

}  // namespace dunlin::internal
