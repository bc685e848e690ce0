#include "tests/support/race.h"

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

class Race {
 public:
  Race(const RaceTrack& track, Runners runners, const Speeds& speeds, Random& random)
      : track_(track),
        random_(random),
        queue_(Cells(),
               {.workers = track.workers,
                .max_worker_batch = kRowsPerChunk,
                .max_device_batch = runners == Runners::kWorkers ? 0 : kMaxDeviceBatch,
                .shared = runners == Runners::kBoth},
               speeds),
        idle_workers_(track.workers) {}

  RaceResult Run(Speeds& speeds) {
    StartTasks();
    while (!events_.empty()) {
      const auto event = events_.extract(events_.begin());
      now_ = event.key();
      event.mapped()();
      StartTasks();
    }
    if (answered_ != kQueries) throw std::logic_error("queries were lost or repeated");
    speeds = queue_.speeds();
    return {.seconds = now_, .imbalance = std::abs(device_ended_at_ - workers_ended_at_) / now_};
  }

 private:
  static std::deque<Range> Cells() {
    std::deque<Range> cells;
    for (uint32_t first = 0; first < kQueries; first += kRowsPerChunk) {
      cells.push_back({first, first + kRowsPerChunk});
    }
    return cells;
  }

  double Varied(double seconds) { return seconds * random_.Between(0.95, 1.05); }

  void StartTasks() {
    if (!device_busy_ && queue_.has_device_work()) StartDevice();
    for (; idle_workers_ > 0; --idle_workers_) {
      const size_t size = SizeOf(queue_.TakeForWorker(now_));
      if (size == 0) break;
      const double seconds =
          Varied(kWorkersSeconds * static_cast<double>(track_.workers * size) / kQueries);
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
    const double seconds =
        Varied(track_.device_latency + cost * kWorkersSeconds / kQueries / track_.device_speed);
    device_busy_ = true;
    events_.emplace(now_ + seconds, [this, size = SizeOf(batch), seconds] {
      const auto returned = static_cast<uint32_t>(size / kReturnedOneIn);
      if (returned > 0) queue_.Return({0, returned});
      queue_.DeviceFinished(size - returned, seconds);
      answered_ += size - returned;
      device_busy_ = false;
      device_ended_at_ = now_;
    });
  }

  const RaceTrack& track_;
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

double SecondsAlone(const RaceTrack& track, Runners runners, Random& random) {
  constexpr int kRuns = 20;
  double sum = 0;
  Speeds speeds;
  for (int run = 0; run < kRuns; ++run) sum += RunRace(track, runners, speeds, random).seconds;
  return sum / kRuns;
}

}  // namespace

RaceResult RunRace(const RaceTrack& track, Runners runners, Speeds& speeds, Random& random) {
  return Race(track, runners, speeds, random).Run(speeds);
}

RaceSummary SummarizeRaces(const RaceTrack& track, int first, int last, Random& random) {
  const double alone = std::min(SecondsAlone(track, Runners::kWorkers, random),
                                SecondsAlone(track, Runners::kDevice, random));
  RaceSummary summary;
  Speeds speeds;
  for (int answer = 1; answer <= last; ++answer) {
    const RaceResult result = RunRace(track, Runners::kBoth, speeds, random);
    if (answer < first) continue;
    summary.imbalance = std::max(summary.imbalance, result.imbalance);
    summary.time_ratio = std::max(summary.time_ratio, result.seconds / alone);
  }
  return summary;
}

}  // namespace dunlin::internal
