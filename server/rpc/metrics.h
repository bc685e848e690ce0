#pragma once

#include <prometheus/counter.h>
#include <prometheus/family.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "core/exec/accelerator.h"
#include "dunlin/engine.h"
#include "server/db/admission_controller.h"
#include "server/db/log/journal.h"

namespace dunlin::internal {

// What /metrics shows; docs/operations.md lists it. Any thread may call any method.
class Metrics {
 public:
  // The series of one RPC method.
  struct CallMeter {
    void Begin() const;
    void End(absl::StatusCode code, double seconds) const;

    std::string method;
    prometheus::Family<prometheus::Counter>* totals;
    prometheus::Counter* succeeded;
    prometheus::Gauge* in_flight;
    prometheus::Histogram* duration;
  };

  struct Totals {
    double updates = 0;
    double queries = 0;
    uint64_t ticks = 0;
    double tick_seconds = 0;
  };

  Metrics();

  Totals totals() const;
  CallMeter MeterFor(const std::string& method);
  void CountBatch(const Batch& batch, const UpdateResult& result);
  void CountMatches(const Matches& matches);
  void CountTick(const TickReport& report);
  void CountSkippedTicks(uint64_t ticks);

  // In Prometheus's text format. Series by collection are made here, so none outlives its own.
  // `accelerator` may be null.
  std::string Render(const std::vector<CollectionInfo>& collections, const Accelerator* accelerator,
                     const JournalTotals& journal, const AdmissionController& admission) const;

 private:
  prometheus::Registry registry_;
  prometheus::Family<prometheus::Counter>& calls_;
  prometheus::Family<prometheus::Gauge>& calls_in_flight_;
  prometheus::Family<prometheus::Histogram>& call_duration_;
  prometheus::Histogram& tick_duration_;
  prometheus::Counter& updates_;
  prometheus::Counter& ignored_;
  prometheus::Counter& expired_;
  prometheus::Family<prometheus::Counter>& queries_;
  prometheus::Counter& cpu_queries_;
  prometheus::Counter& gpu_queries_;
  prometheus::Counter& neighbors_;
  prometheus::Counter& skipped_;
};

}  // namespace dunlin::internal
