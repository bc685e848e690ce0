#include "core/exec/dispatcher.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace dunlin::internal {
namespace {

Accelerator* AcceleratorFor(const Plan& plan, Accelerator* accelerator) {
  const Plan::Shape shape = plan.shape();
  const bool suits =
      accelerator != nullptr && accelerator->is_healthy() && !shape.is_small &&
      shape.device_copy != nullptr && !shape.device_copy->has_failed() &&
      shape.device_copy->tree().size() >= std::max<size_t>(accelerator->options().min_objects, 1) &&
      shape.rows >= accelerator->options().min_queries;
  return suits ? accelerator : nullptr;
}

// Cuts the plan's queries into cells, and orders them from the densest to the sparsest. A cell is a
// chunk's worth of queries that are consecutive in tree order, and so close together.
std::deque<Range> CellsByDensity(const Plan& plan) {
  const Plan::Shape shape = plan.shape();
  std::vector<std::pair<double, Range>> cells;
  for (const Range range : plan.queries()) {
    for (size_t first = range.begin; first < range.end; first += shape.rows_per_chunk) {
      const size_t end = std::min<size_t>(first + shape.rows_per_chunk, range.end);
      const Range cell{static_cast<uint32_t>(first), static_cast<uint32_t>(end)};
      cells.emplace_back(plan.SparsenessAt(cell.begin + cell.size() / 2), cell);
    }
  }
  std::ranges::stable_sort(cells, {}, &std::pair<double, Range>::first);
  std::deque<Range> ordered;
  for (const auto& [sparseness, cell] : cells) ordered.push_back(cell);
  return ordered;
}

WorkQueue QueueFor(const Plan& plan, size_t workers, const Accelerator* accelerator) {
  const Plan::Shape shape = plan.shape();
  WorkQueue::Options options{.workers = workers, .max_worker_batch = shape.rows_per_chunk};
  if (accelerator != nullptr) {
    const size_t neighbors =
        accelerator->options().max_batch_neighbors / (shape.is_finished_on_device ? 2 : 1);
    options.max_device_batch = std::max<size_t>(neighbors / shape.row_length, 1);
    options.shared = accelerator->options().shared;
    options.overtakes = accelerator->goes_by_cost();
  }
  if (accelerator == nullptr || !options.shared) {
    return {{plan.queries().begin(), plan.queries().end()}, options, {}};
  }
  return {CellsByDensity(plan), options, accelerator->SpeedsFor(shape.kind)};
}

// Removes the first `count` queries of `job`, and returns them.
Ranges TakeFirst(size_t count, Job& job) {
  std::deque<Range> rest(job.queries.begin(), job.queries.end());
  Ranges taken = TakeFrom(rest, count, /*at_front=*/true);
  job.queries.assign(rest.begin(), rest.end());
  return taken;
}

Ranges RangesOf(std::vector<uint32_t> queries) {
  std::ranges::sort(queries);
  Ranges ranges;
  for (const uint32_t query : queries) {
    if (ranges.empty() || ranges.back().end != query) ranges.push_back({query, query});
    ++ranges.back().end;
  }
  return ranges;
}

}  // namespace

Dispatcher::Dispatcher(const Plan& plan, size_t workers, Accelerator* accelerator)
    : plan_(plan),
      accelerator_(AcceleratorFor(plan, accelerator)),
      queue_(QueueFor(plan, workers, accelerator_)) {}

std::optional<Job> Dispatcher::NextJob() {
  Job job;
  if (!unfinished_.empty()) {
    job = std::move(unfinished_.front());
    unfinished_.pop_front();
  } else if (answered_.empty()) {
    job.queries = queue_.TakeForWorker(clock_.seconds());
    // An empty job is issued only to reach the plan's min_chunks, and only once no more rows can
    // come.
    const bool needs_empty_chunk = jobs_issued_ < plan_.shape().min_chunks && queue_.empty();
    if (job.queries.empty() && !needs_empty_chunk) return std::nullopt;
  } else {
    job.answered = answered_.front();
    const size_t size = job.answered->queries.size();
    const auto end =
        static_cast<uint32_t>(std::min(rows_issued_ + plan_.shape().rows_per_chunk, size));
    job.queries = {{std::exchange(rows_issued_, end == size ? 0 : end), end}};
    if (end == size) answered_.pop_front();
  }
  job.number = jobs_issued_++;
  return job;
}

void Dispatcher::JobFinished(Job job, const ResumePoint& reached, double seconds) {
  if (job.queries.empty()) return;
  if (reached.found_device_fault) {
    accelerator_->Record(
        absl::InternalError("the device computed impossible positions of neighbors"), {});
  }
  if (job.answered == nullptr) {
    queue_.WorkerFinished(reached.finished - reached.deferred.size(), seconds);
    workers_ended_at_ = clock_.seconds();
  } else {
    queue_.WorkerFinishedRows(reached.finished, seconds);
  }
  const size_t left = SizeOf(job.queries) - reached.finished + reached.deferred.size();
  if (left == 0) return;
  if (reached.deferred.empty()) {
    TakeFirst(reached.finished, job);
  } else {
    job = {.queries = RangesOf(reached.deferred)};
  }
  job.resume_at = reached.position;
  // If the remainder will again fill more than one chunk, it is split so that two workers can take
  // it.
  if (left > std::max<size_t>(reached.finished - reached.deferred.size(), 1)) {
    unfinished_.push_front({.queries = TakeFirst(left / 2, job),
                            .answered = job.answered,
                            .resume_at = std::exchange(job.resume_at, 0)});
    unfinished_.insert(unfinished_.begin() + 1, std::move(job));
  } else {
    unfinished_.push_front(std::move(job));
  }
}

double Dispatcher::Savings() const {
  const Plan::Shape shape = plan_.shape();
  return queue_.SavingsFor(shape.rows) / static_cast<double>(shape.device_copy->tree().size());
}

bool Dispatcher::wants_device() const {
  if (batch_ || answered_.size() > 1 || !queue_.has_device_work()) return false;
  const DeviceCopy& copy = *plan_.shape().device_copy;
  if (copy.get() != nullptr || !accelerator_->goes_by_cost()) return true;
  return accelerator_->WithIndexCosts(
      copy.tree().dimensions, copy.tree().size(),
      [&](const IndexCosts& costs) { return costs.IsCopyRepaidBy(Savings()); });
}

Ranges Dispatcher::NextBatch() {
  if (!accelerator_->is_healthy() || plan_.shape().device_copy->get() == nullptr) {
    queue_.DropDevice();
  }
  if (!wants_device()) return {};
  Ranges queries = queue_.TakeForDevice(clock_.seconds());
  batch_ = {.size = SizeOf(queries)};
  return queries;
}

void Dispatcher::SliceDelivered(std::shared_ptr<DeviceRows> rows) {
  batch_->delivered += rows->queries.size();
  if (batch_->delivered == batch_->size) {
    batch_->last_slice = std::move(rows);
  } else {
    Accept(std::move(rows));
  }
}

void Dispatcher::Accept(std::shared_ptr<DeviceRows> rows) {
  batch_->given_up += rows->given_up;
  rows->queries.resize(queue_.DeviceDelivered(rows->queries.size()));
  Accelerator::Totals added;
  for (size_t i = 0; rows->given_up != 0 && i < rows->queries.size(); ++i) {
    if (rows->counts[i] != DeviceRows::kGaveUp) continue;
    queue_.Return({rows->queries[i], rows->queries[i] + 1});
    ++added.queries_returned;
  }
  added.queries_answered = rows->queries.size() - added.queries_returned;
  if (added.queries_answered > 0) answered_.push_back(std::move(rows));
  accelerator_->Record(absl::OkStatus(), added);
}

void Dispatcher::BatchFinished(const absl::Status& status, const DeviceWork& work, double seconds) {
  if (batch_->last_slice != nullptr) Accept(std::move(batch_->last_slice));
  device_ended_at_ = clock_.seconds();
  // A batch that was overtaken is cancelled with its answer.
  if (status.ok() || (absl::IsCancelled(status) && queue_.is_device_overtaken())) {
    // If none of it came, a guess that errs low backs off from a slow device in a few answers.
    queue_.DeviceFinished(
        batch_->delivered == 0 ? batch_->size / 4 : batch_->delivered - batch_->given_up, seconds);
    if (accelerator_->options().shared) {
      accelerator_->SaveSpeeds(plan_.shape().kind, queue_.speeds());
    }
  }
  const size_t dropped = status.ok() ? 0 : queue_.DropDevice();
  batch_.reset();
  accelerator_->Record(status, {.work = work, .queries_returned = dropped});
}

bool Dispatcher::is_drained() const {
  return queue_.empty() && answered_.empty() && unfinished_.empty() &&
         jobs_issued_ >= plan_.shape().min_chunks;
}

void Dispatcher::RecordOutcome() const {
  if (accelerator_ == nullptr || !accelerator_->options().shared) return;
  accelerator_->SaveSpeeds(plan_.shape().kind, queue_.speeds());
  const Tree& tree = plan_.shape().device_copy->tree();
  accelerator_->WithIndexCosts(tree.dimensions, tree.size(),
                               [&](IndexCosts& costs) { costs.AddSavings(Savings()); });
  if (device_ended_at_ == 0 || workers_ended_at_ == 0) return;
  accelerator_->RecordImbalance(std::abs(device_ended_at_ - workers_ended_at_) /
                                std::max(device_ended_at_, workers_ended_at_));
}

}  // namespace dunlin::internal
