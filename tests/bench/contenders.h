// A workload on the engine in this process, and on a server in another.
#pragma once

#include <vector>

#include "client/load/load_driver.h"
#include "client/load/workload.h"
#include "dunlin/engine.h"
#include "tests/bench/suites.h"
#include "tests/support/or_throw.h"
#include "tests/support/process.h"

namespace dunlin::internal {

// Both constructors insert the objects, so every tick after that moves them. `workload` must
// outlive the contender.

class EngineContender {
 public:
  EngineContender(const Workload& workload, const BenchOptions& options);

  // Applies the workload as it stands, closes the tick, and takes every row of the answer.
  TickTimes RunTick();
  // By id, the distance of each object's k-th neighbor in the last tick.
  std::vector<double> KthDistances() const;

 private:
  MatchStream Search() const;

  const Workload& workload_;
  const uint32_t k_;
  Engine engine_;
};

// What EngineContender does, for a server.
inline LoadOptions NearestLoad(const BenchOptions& options) {
  return {.question = LoadQuestion{.k = options.k}, .checks = 5};
}

class ServerContender {
 public:
  // The server and the collection of `load` are filled in.
  ServerContender(const Workload& workload, const BenchOptions& options, LoadOptions load);

  TickTimes RunTick() { return OrThrow(driver_.RunTick()); }
  LoadDriver& driver() { return driver_; }
  pid_t pid() const { return server_.pid(); }

 private:
  ServerProcess server_;
  LoadDriver driver_;
};

}  // namespace dunlin::internal
