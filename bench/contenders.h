// Runs a workload on an engine in this process, or on a server in another.
#pragma once

#include <vector>

#include "bench/scene.h"
#include "bench/suites.h"
#include "client/load/load_driver.h"
#include "client/load/workload.h"
#include "dunlin/engine.h"
#include "tests/support/or_throw.h"
#include "tests/support/process.h"

namespace dunlin::internal {

// The contenders' constructors insert the objects, so every tick after that moves them. The objects
// must outlive the contender.

class EngineContender {
 public:
  EngineContender(const Placement& placement, const BenchOptions& options);

  // Reports every object's current position, closes the tick, and reads every row of the kNN
  // self-join.
  TickTimes RunTick();
  // Applies the batch, untimed, and returns the seconds that closing the tick takes.
  double SecondsToClose(const Batch& batch);
  double SecondsToSearch() const;
  // By id, the distance of each object's k-th neighbor in the last tick.
  std::vector<double> KthDistances() const;

 private:
  MatchStream Search() const;

  const Placement placement_;
  const uint32_t k_;
  Engine engine_;
};

std::vector<std::string> ServerFlagsFor(const BenchOptions& options);

// One client of a new 2-D collection, with any kind of id and space.
class ServedCollection {
 public:
  ServedCollection(const ServerProcess& server, const std::string& name, const Ids& ids,
                   Space space);

  // Seconds to report all objects, close the tick and read the neighbors of all.
  double RunTick(std::span<const double> coordinates, uint32_t k);
  void Join(uint32_t k) const;
  std::vector<double> KthDistances(std::span<const uint64_t> ids, uint32_t k) const;

 private:
  const Client client_;
  const std::string name_;
  const Ids ids_;
  UpdateStream stream_;
};

// The options that make a LoadDriver do on a server what EngineContender does.
inline LoadOptions NearestLoad(const BenchOptions& options) {
  return {.query = LoadQuery{.k = options.k}, .checks = 5};
}

class ServerContender {
 public:
  // Starts a server, and sets the server and collection of `load` itself.
  ServerContender(const Workload& workload, const BenchOptions& options, LoadOptions load);

  TickTimes RunTick() { return OrThrow(driver_.RunTick()); }
  LoadDriver& driver() { return driver_; }
  pid_t pid() const { return server_.pid(); }

 private:
  ServerProcess server_;
  LoadDriver driver_;
};

}  // namespace dunlin::internal
