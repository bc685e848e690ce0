#include "bench/quadtree_counts.h"

#include <unistd.h>

#include <algorithm>
#include <bit>
#include <future>
#include <stdexcept>
#include <vector>

#include "base/parallel.h"
#include "base/stopwatch.h"
#include "bench/cpu_time.h"
#include "client/load/workload.h"
#include "core/exec/accelerator.h"
#include "dunlin/engine.h"
#include "tests/simt/harness.h"
#include "tests/support/or_throw.h"
#include "tests/support/thread_seconds.h"

namespace dunlin::internal {
namespace {

struct HostTime {
  // Of all threads.
  double cpu_seconds = 0;
  // Of the writer outside its parallel loops, of starting the query, and of the accelerator's
  // thread.
  double serial_seconds = 0;
  // Of all ids and distances, if asked for.
  uint64_t checksum = 0;
};

// An engine with one collection, whose every tick has the same objects.
class TickRunner {
 public:
  TickRunner(const Workload& workload, uint32_t k, std::shared_ptr<Accelerator> accelerator)
      : workload_(workload), k_(k), accelerator_(std::move(accelerator)) {
    OrThrow(engine_.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  }

  void Update() {
    OrThrow(engine_.Update("c", {.ids = {.numbers = workload_.ids()},
                                 .coordinates = workload_.coordinates(),
                                 .end_tick = true}));
  }

  HostTime Tick(bool keeps_sums) {
    const auto replayed = [] { return simt::GetUsage().replay_seconds; };
    const auto elsewhere = [&] {
      return AcceleratorSeconds() - SecondsInParallelLoops() - replayed();
    };
    const double serial_before = elsewhere();
    const double cpu_before = CpuSecondsOnceIdle(getpid()) - replayed();
    const Stopwatch stopwatch;
    Update();
    MatchStream stream = OrThrow(OrThrow(engine_.GetSnapshot("c")).Nearest({AllObjects(), k_}));
    HostTime time{.serial_seconds = stopwatch.seconds() - serial_before};
    while (const auto matches = stream.Next()) {
      if (keeps_sums) {
        for (const uint64_t id : matches->ids.numbers) time.checksum += id;
        for (const double each : matches->distances) time.checksum += std::bit_cast<uint64_t>(each);
      }
    }
    time.cpu_seconds = CpuSecondsOnceIdle(getpid()) - replayed() - cpu_before;
    time.serial_seconds += elsewhere();
    return time;
  }

 private:
  double AcceleratorSeconds() const {
    if (accelerator_ == nullptr) return 0;
    std::promise<double> seconds;
    accelerator_->Enqueue([&] { seconds.set_value(ThreadSeconds()); });
    return seconds.get_future().get();
  }

  const Workload& workload_;
  const uint32_t k_;
  const std::shared_ptr<Accelerator> accelerator_;
  Engine engine_{{.internal_accelerator = accelerator_}};
};

double Median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

nlohmann::ordered_json MeasureMode(const std::string& name, const TickOptions& options,
                                   bool finishes_rows) {
  simt::Reset(1);
  const auto accelerator = std::make_shared<Accelerator>(
      OrThrow(simulated_gpu::Open(options.device)),
      Accelerator::Options{.shared = false,
                           .max_threads_to_finish_rows = finishes_rows ? SIZE_MAX : 0,
                           .min_objects = 0,
                           .min_queries = 0});
  Workload workload(WorkloadKinds().at(name), options.objects, 1, /*shuffled=*/false);
  TickRunner with_device(workload, options.k, accelerator);
  with_device.Update();
  const DeviceWork first = accelerator->totals().work;
  workload.Advance();
  simt::Record();
  with_device.Tick(/*keeps_sums=*/false);

  const Accelerator::Totals totals = accelerator->totals();
  const DeviceWork& work = totals.work;
  const auto per_object = [&](uint64_t count) {
    return static_cast<double>(count) / static_cast<double>(options.objects);
  };
  nlohmann::ordered_json figures = {
      {"launches", work.launches - first.launches},
      {"host_waits", work.host_waits - first.host_waits},
      {"bytes_up", work.bytes_uploaded - first.bytes_uploaded},
      {"bytes_down", work.bytes_downloaded - first.bytes_downloaded},
      {"bytes_up_per_object", per_object(work.bytes_uploaded - first.bytes_uploaded)},
      {"tiles_per_query", per_object(work.leaves_visited)},
      {"double_distances_per_query", per_object(work.double_distances)},
      {"returned_share", per_object(totals.queries_returned)}};

  TickRunner on_cpu(workload, options.k, nullptr);
  std::vector<double> cpu_path;
  std::vector<double> host;
  std::vector<double> serial;
  std::vector<double> ratios;
  // Round 0 warms up, and compares the answers.
  for (int round = 0; options.rounds != 0 && round <= options.rounds; ++round) {
    const HostTime alone = on_cpu.Tick(round == 0);
    simt::Replay();
    const HostTime replayed = with_device.Tick(round == 0);
    if (replayed.checksum != alone.checksum) {
      throw std::runtime_error("the replay's rows are wrong");
    }
    if (round == 0) continue;
    cpu_path.push_back(alone.cpu_seconds);
    host.push_back(replayed.cpu_seconds);
    serial.push_back(replayed.serial_seconds);
    ratios.push_back(replayed.cpu_seconds / alone.cpu_seconds);
  }
  if (accelerator->totals().failures != 0) throw std::runtime_error("the device failed");
  if (options.rounds == 0) return figures;
  figures.update({{"cpu_path_ms", 1e3 * Median(cpu_path)},
                  {"host_ms", 1e3 * Median(host)},
                  {"host_over_cpu_path", Median(ratios)},
                  {"serial_ms", 1e3 * Median(serial)}});
  return figures;
}

}  // namespace

nlohmann::ordered_json MeasureQuadtreeTick(const std::string& workload,
                                           const TickOptions& options) {
  nlohmann::ordered_json figures = {
      {"workload", workload}, {"objects", options.objects}, {"k", options.k}};
  figures.update(MeasureMode(workload, options, /*finishes_rows=*/false));
  figures["finished_on_device"] = MeasureMode(workload, options, /*finishes_rows=*/true);
  return figures;
}

}  // namespace dunlin::internal
