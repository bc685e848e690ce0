#include "core/exec/work_queue.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

// Each new batch multiplies the weights of the earlier batches by this.
constexpr double kDeviceDecay = 0.8;
// The fixed part is refitted only if the batches' sizes vary by this share of their mean.
constexpr double kMinSpread = 0.15;
// A worker's speed is averaged over about this many queries.
constexpr double kWorkerAveragingWindow = 16384;

// Smaller batches would share too little work in the group search, or leave a device's threads
// idle.
constexpr size_t kMinWorkerBatch = 32;
constexpr size_t kMinDeviceBatch = 256;
// Returned queries are scattered, and mostly searched one by one.
constexpr size_t kMinReturnedBatch = 16;
// Until both speeds are known, the device gets 1 / kProbeDivisor of the waiting queries. A device
// that is a fifteenth as fast as the workers still finishes those in time.
constexpr size_t kProbeDivisor = 16;
// A batch is halved while its fixed cost stays below this share of each half.
constexpr double kMaxFixedShare = 0.02;
// A device that seemed too slow to use is measured again after this many answers.
constexpr int kMaxIdleAnswers = 16;

void AddToAverage(double& average, size_t queries, double seconds) {
  if (queries == 0) return;
  const auto size = static_cast<double>(queries);
  const double weight = average == 0 ? 1 : size / (size + kWorkerAveragingWindow);
  average += weight * (seconds / size - average);
}

}  // namespace

Ranges TakeFrom(std::deque<Range>& from, size_t count, bool at_front) {
  Ranges taken;
  while (count > 0 && !from.empty()) {
    Range& range = at_front ? from.front() : from.back();
    const auto size = static_cast<uint32_t>(std::min<size_t>(count, range.size()));
    if (at_front) {
      taken.push_back({range.begin, range.begin + size});
      range.begin += size;
    } else {
      taken.push_back({range.end - size, range.end});
      range.end -= size;
    }
    count -= size;
    if (range.size() == 0) at_front ? from.pop_front() : from.pop_back();
  }
  return taken;
}

void CostModel::Observe(size_t queries, double seconds) {
  const auto size = static_cast<double>(std::max<size_t>(queries, 1));
  const auto add = [](double& sum, double value) { sum = kDeviceDecay * sum + value; };
  add(weight_, 1);
  add(queries_, size);
  add(seconds_, seconds);
  add(queries_squared_, size * size);
  add(products_, size * seconds);
  const double mean_size = queries_ / weight_;
  const double mean_seconds = seconds_ / weight_;
  const double variance = queries_squared_ / weight_ - mean_size * mean_size;
  if (variance > kMinSpread * kMinSpread * mean_size * mean_size) {
    const double slope = (products_ / weight_ - mean_size * mean_seconds) / variance;
    fixed_ = mean_seconds - slope * mean_size;
  }
  fixed_ = std::clamp(fixed_, 0.0, 0.9 * std::min(seconds, mean_seconds));
  per_query_ = (mean_seconds - fixed_) / mean_size;
}

WorkQueue::WorkQueue(std::deque<Range> cells, const Options& options, const Speeds& speeds)
    : options_(options), speeds_(speeds), cells_(std::move(cells)) {
  std::erase_if(cells_, [](Range cell) { return cell.size() == 0; });
  for (const Range cell : cells_) waiting_ += cell.size();
  if (++speeds_.device_idle_for > kMaxIdleAnswers) speeds_ = {.worker = speeds_.worker};
}

// The device and the workers finish together if the device takes this many of the queries. The
// workers search the rest, and finish the device's rows.
double WorkQueue::DeviceShareOf(size_t queries) const {
  const auto threads = static_cast<double>(options_.workers);
  const double spared = (speeds_.worker - speeds_.finishing) / threads;
  if (spared <= 0) return 0;
  const auto all = static_cast<double>(queries);
  const double share = (all * speeds_.worker / threads - speeds_.device.fixed()) /
                       (speeds_.device.per_query() + spared);
  return std::clamp(share, 0.0, all);
}

double WorkQueue::SavingsFor(size_t queries) const {
  return DeviceShareOf(queries) * (speeds_.worker - speeds_.finishing) /
         static_cast<double>(options_.workers);
}

size_t WorkQueue::DeviceBatchSize() const {
  const size_t most = std::min(waiting_, options_.max_device_batch);
  if (!options_.shared) return most;
  const CostModel& device = speeds_.device;
  if (!device.is_known() || speeds_.worker == 0) {
    return std::min(most, std::max(waiting_ / kProbeDivisor, kMinDeviceBatch));
  }
  double size = DeviceShareOf(waiting_);
  if (size < kMinDeviceBatch) return 0;
  // Taking half leaves room to correct a wrong estimate.
  if (size / 2 >= kMinDeviceBatch &&
      device.fixed() <= kMaxFixedShare * device.per_query() * size / 2) {
    size /= 2;
  }
  return std::min(most, static_cast<size_t>(size));
}

size_t WorkQueue::WorkerBatchSize(double now) const {
  if (options_.max_device_batch == 0) return options_.max_worker_batch;
  if (!options_.shared) return 0;
  double size = 0;
  if (const CostModel& device = speeds_.device; device.is_known() && speeds_.worker > 0) {
    // Half of what this worker can do before both sides are expected to finish.
    const double workers = speeds_.worker / static_cast<double>(options_.workers);
    const double device_ready = std::max(device_free_at_ - now, 0.0) + device.fixed();
    const auto waiting = static_cast<double>(waiting_);
    const double together =
        (waiting * device.per_query() + device_ready) * workers / (device.per_query() + workers);
    size = std::min(together, waiting * workers) / speeds_.worker / 2;
  }
  if (options_.overtakes) {
    // The device may be late. It may also never get a batch, if it is busy or lacks the tree.
    const size_t least =
        on_device_.empty() ? waiting_ / options_.workers / 2 : OverdueBatchSize(now);
    size = std::max(size, static_cast<double>(least));
  }
  return std::min(std::max(static_cast<size_t>(size), kMinWorkerBatch), options_.max_worker_batch);
}

// The device's rows may come at any moment, so a batch takes half of the time by which they are
// late.
size_t WorkQueue::OverdueBatchSize(double now) const {
  if (speeds_.worker == 0) return 0;
  return static_cast<size_t>(std::max(now - device_free_at_, 0.0) / speeds_.worker / 2);
}

Ranges WorkQueue::TakeForWorker(double now) {
  if (!returned_.empty()) {
    // Returned queries are often the last work left, so they are spread over all workers.
    const size_t size = std::max(returned_count_ / options_.workers, kMinReturnedBatch);
    Ranges batch =
        TakeFrom(returned_, std::min(size, options_.max_worker_batch), /*at_front=*/true);
    returned_count_ -= SizeOf(batch);
    return batch;
  }
  if (waiting_ == 0 && options_.overtakes) {
    const size_t size = std::min(OverdueBatchSize(now), on_device_count_ / options_.workers / 2);
    Ranges batch =
        TakeFrom(on_device_, std::min(std::max(size, kMinReturnedBatch), options_.max_worker_batch),
                 /*at_front=*/false);
    on_device_count_ -= SizeOf(batch);
    return batch;
  }
  Ranges batch = TakeFrom(cells_, WorkerBatchSize(now), /*at_front=*/false);
  waiting_ -= SizeOf(batch);
  return batch;
}

void WorkQueue::WorkerFinished(size_t queries, double seconds) {
  AddToAverage(speeds_.worker, queries, seconds);
}

void WorkQueue::WorkerFinishedRows(size_t rows, double seconds) {
  AddToAverage(speeds_.finishing, rows, seconds);
}

Ranges WorkQueue::TakeForDevice(double now) {
  const size_t size = DeviceBatchSize();
  waiting_ -= size;
  device_free_at_ =
      now + speeds_.device.fixed() + speeds_.device.per_query() * static_cast<double>(size);
  Ranges batch = TakeFrom(cells_, size, /*at_front=*/true);
  on_device_.assign(batch.begin(), batch.end());
  on_device_count_ = size;
  return batch;
}

size_t WorkQueue::DeviceDelivered(size_t count) {
  const size_t wanted = SizeOf(TakeFrom(on_device_, count, /*at_front=*/true));
  on_device_count_ -= wanted;
  return wanted;
}

void WorkQueue::DeviceFinished(size_t answered, double seconds) {
  speeds_.device.Observe(answered, seconds);
  speeds_.device_idle_for = 0;
  device_free_at_ = 0;
}

size_t WorkQueue::DropDevice() {
  options_.max_device_batch = 0;
  for (const Range range : std::exchange(on_device_, {})) Return(range);
  return std::exchange(on_device_count_, 0);
}

void WorkQueue::Return(Range range) {
  returned_count_ += range.size();
  if (!returned_.empty() && returned_.back().end == range.begin) {
    returned_.back().end = range.end;
  } else {
    returned_.push_back(range);
  }
}

}  // namespace dunlin::internal
