#pragma once

#include <prometheus/counter.h>
#include <prometheus/family.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include <string>

#include "absl/status/status.h"
#include "server/db/database.h"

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

  Metrics();

  CallMeter MeterFor(const std::string& method);
  void ObserveTick(const TickReport& report);

  // In Prometheus's text format. All series but those of calls and of tick durations are read from
  // the database at this moment, so none outlives its collection.
  std::string Render(const Database& database) const;

 private:
  prometheus::Registry registry_;
  prometheus::Family<prometheus::Counter>& calls_;
  prometheus::Family<prometheus::Gauge>& calls_in_flight_;
  prometheus::Family<prometheus::Histogram>& call_duration_;
  prometheus::Histogram& tick_duration_;
};

}  // namespace dunlin::internal
