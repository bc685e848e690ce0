#include "server/metrics.h"

#include <prometheus/text_serializer.h>

#include <algorithm>
#include <chrono>
#include <iterator>

#include "core/search/kernels.h"

namespace dunlin::internal {
namespace {

// From a lone query to a join over tens of millions.
prometheus::Histogram::BucketBoundaries SecondsBuckets() {
  return {0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05,
          0.1,    0.25,    0.5,    1,     2.5,    5,     10,   30};
}

template <typename Builder>
auto& Declare(Builder builder, prometheus::Registry& registry, const std::string& name,
              const std::string& help) {
  return builder.Name("dunlin_" + name).Help(help).Register(registry);
}

prometheus::Counter& DeclareCounter(prometheus::Registry& registry, const std::string& name,
                                    const std::string& help) {
  return Declare(prometheus::BuildCounter(), registry, name, help).Add({});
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
                         .Add({}, SecondsBuckets())),
      updates_(DeclareCounter(registry_, "updates_total", "Reports and removals received.")),
      ignored_(DeclareCounter(registry_, "updates_ignored_total",
                              "Reports that were older than the stored one.")),
      queries_(DeclareCounter(registry_, "queries_total", "Rows answered, one per query.")),
      neighbors_(DeclareCounter(registry_, "neighbors_total", "Neighbors in those rows.")) {
  Declare(prometheus::BuildGauge(), registry_, "build_info", "Always 1.")
      .Add({{"version", DUNLIN_VERSION}, {"instruction_set", InstructionSet()}})
      .Set(1);
}

Metrics::CallMeter Metrics::MeterFor(const std::string& method) {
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

void Metrics::CountBatch(const Batch& batch, const UpdateResult& result) {
  updates_.Increment(static_cast<double>(batch.ids.size() + batch.removed.size()));
  ignored_.Increment(static_cast<double>(result.ignored_count));
}

void Metrics::CountMatches(const Matches& matches) {
  queries_.Increment(static_cast<double>(matches.counts.size()));
  neighbors_.Increment(static_cast<double>(matches.ids.size()));
}

void Metrics::CountTick(const TickReport& report) {
  tick_duration_.Observe(std::chrono::duration<double>(report.elapsed).count());
}

std::string Metrics::Render(const std::vector<CollectionInfo>& collections) const {
  prometheus::Registry current;
  auto& objects = Declare(prometheus::BuildGauge(), current, "collection_objects",
                          "Objects in the newest closed tick.");
  auto& ticks =
      Declare(prometheus::BuildGauge(), current, "collection_tick", "The newest closed tick.");
  for (const CollectionInfo& info : collections) {
    objects.Add({{"collection", info.spec.name}}).Set(static_cast<double>(info.object_count));
    ticks.Add({{"collection", info.spec.name}}).Set(static_cast<double>(info.tick));
  }
  std::vector<prometheus::MetricFamily> families = registry_.Collect();
  std::ranges::move(current.Collect(), std::back_inserter(families));
  return prometheus::TextSerializer().Serialize(families);
}

}  // namespace dunlin::internal
