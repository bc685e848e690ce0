#include "tests/support/work_queue_simulation.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <stdexcept>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr uint32_t kQueries = 1'000'000;
constexpr uint32_t kRowsPerChunk = 2000;
constexpr size_t kMaxDeviceBatch = size_t{1} << 20;
constexpr double kWorkersSeconds = 0.1;
constexpr uint32_t kReturnedOneIn = 1000;

class Simulation {
 public:
  Simulation(const SimulatedMachine& machine, Executors executors, const Speeds& speeds,
             Random& random)
      : machine_(machine),
        random_(random),
        queue_(Cells(),
               {.workers = machine.workers,
                .max_worker_batch = kRowsPerChunk,
                .max_device_batch = executors == Executors::kWorkers ? 0 : kMaxDeviceBatch,
                .shared = executors == Executors::kBoth,
                .overtakes = executors == Executors::kBoth},
               speeds),
        idle_workers_(machine.workers) {}

  SimulationResult Run(Speeds& speeds) {
    StartTasks();
    double ended_at = 0;
    while (!events_.empty()) {
      const auto event = events_.extract(events_.begin());
      now_ = event.key();
      // A batch that has been overtaken may end after the answer.
      if (answered_ < kQueries) ended_at = now_;
      event.mapped()();
      StartTasks();
    }
    if (answered_ != kQueries) throw std::logic_error("queries were lost or repeated");
    speeds = queue_.speeds();
    return {
        .seconds = ended_at,
        .imbalance = std::abs(std::min(device_ended_at_, ended_at) - workers_ended_at_) / ended_at};
  }

 private:
  static std::deque<Range> Cells() {
    std::deque<Range> cells;
    for (uint32_t first = 0; first < kQueries; first += kRowsPerChunk) {
      cells.push_back({first, first + kRowsPerChunk});
    }
    return cells;
  }

  double WithJitter(double seconds) { return seconds * random_.Between(0.95, 1.05); }

  void StartTasks() {
    if (!device_busy_ && queue_.has_device_work()) StartDevice();
    for (; idle_workers_ > 0; --idle_workers_) {
      const size_t size = SizeOf(queue_.TakeForWorker(now_));
      if (size == 0) break;
      const double seconds =
          WithJitter(kWorkersSeconds * static_cast<double>(machine_.workers * size) / kQueries);
      events_.emplace(now_ + seconds, [this, size, seconds] {
        queue_.WorkerFinished(size, seconds);
        answered_ += size;
        ++idle_workers_;
        workers_ended_at_ = now_;
      });
    }
  }

  void StartDevice() {
    const Ranges batch = queue_.TakeForDevice(now_);
    double cost = 0;
    for (const Range range : batch) cost += range.size() * (0.8 + 0.4 * range.begin / kQueries);
    const double seconds = WithJitter(machine_.device_latency +
                                      cost * kWorkersSeconds / kQueries / machine_.device_speed);
    device_busy_ = true;
    events_.emplace(now_ + seconds, [this, size = SizeOf(batch), seconds] {
      const size_t wanted = queue_.DeviceDelivered(size);
      const auto returned = static_cast<uint32_t>(wanted / kReturnedOneIn);
      if (returned > 0) queue_.Return({0, returned});
      queue_.DeviceFinished(size - size / kReturnedOneIn, seconds);
      answered_ += wanted - returned;
      device_busy_ = false;
      device_ended_at_ = now_;
    });
  }

  const SimulatedMachine& machine_;
  Random& random_;
  WorkQueue queue_;
  std::multimap<double, std::function<void()>> events_;
  double now_ = 0;
  size_t idle_workers_;
  bool device_busy_ = false;
  size_t answered_ = 0;
  double device_ended_at_ = 0;
  double workers_ended_at_ = 0;
};

double SecondsAlone(const SimulatedMachine& machine, Executors executors, Random& random) {
  constexpr int kRuns = 20;
  double sum = 0;
  Speeds speeds;
  for (int run = 0; run < kRuns; ++run) {
    sum += SimulateAnswer(machine, executors, speeds, random).seconds;
  }
  return sum / kRuns;
}

}  // namespace

SimulationResult SimulateAnswer(const SimulatedMachine& machine, Executors executors,
                                Speeds& speeds, Random& random) {
  return Simulation(machine, executors, speeds, random).Run(speeds);
}

SimulationSummary SummarizeSimulations(const SimulatedMachine& machine, int first, int last,
                                       Random& random) {
  const double alone = std::min(SecondsAlone(machine, Executors::kWorkers, random),
                                SecondsAlone(machine, Executors::kDevice, random));
  SimulationSummary summary;
  Speeds speeds;
  for (int answer = 1; answer <= last; ++answer) {
    const SimulationResult result = SimulateAnswer(machine, Executors::kBoth, speeds, random);
    if (answer < first) continue;
    summary.imbalance = std::max(summary.imbalance, result.imbalance);
    summary.time_ratio = std::max(summary.time_ratio, result.seconds / alone);
  }
  return summary;
}

}  // namespace dunlin::internal
