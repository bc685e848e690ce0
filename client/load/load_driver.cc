#include "client/load/load_driver.h"

#include <algorithm>
#include <ctime>
#include <future>
#include <random>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"

namespace dunlin::internal {
namespace {

double ProcessorSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

}  // namespace

absl::StatusOr<LoadDriver> LoadDriver::Connect(const LoadOptions& options,
                                               const Workload& workload) {
  LoadDriver driver(options, workload);
  const size_t objects = workload.ids().size();
  for (size_t i = 0; i < options.clients; ++i) {
    const Client client(options.server);
    DUNLIN_ASSIGN_OR_RETURN(UpdateStream updates, client.OpenUpdateStream(options.collection));
    const size_t first = objects * i / options.clients;
    driver.shares_.push_back({.client = client,
                              .updates = std::move(updates),
                              .first = first,
                              .count = objects * (i + 1) / options.clients - first});
  }
  return driver;
}

absl::StatusOr<TickTimes> LoadDriver::RunTick() {
  ChooseSamples();
  TickTimes times;
  const double cpu_before = ProcessorSeconds();
  Stopwatch stopwatch;
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::Report));
  DUNLIN_ASSIGN_OR_RETURN(const UpdateResult closed,
                          shares_.front().client.Update(options_.collection, {.end_tick = true}));
  tick_ = closed.tick;
  times.update = stopwatch.Lap();
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::Query));
  times.query = stopwatch.Lap();
  times.client_cpu = ProcessorSeconds() - cpu_before;
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::Check));
  for (const Share& share : shares_) rows_checked_ += share.samples.size();
  return times;
}

void LoadDriver::ChooseSamples() {
  sampled_.assign(workload_->ids().size(), false);
  std::vector<uint64_t> chosen(std::min(options_.checks, sampled_.size()));
  std::ranges::sample(workload_->ids(), chosen.begin(), std::ssize(chosen), std::mt19937_64(tick_));
  for (const uint64_t id : chosen) sampled_[id] = true;
}

absl::Status LoadDriver::OnEachClient(absl::Status (LoadDriver::*step)(Share&) const) {
  std::vector<std::future<absl::Status>> outcomes;
  outcomes.reserve(shares_.size());
  for (Share& share : shares_) {
    outcomes.push_back(std::async(std::launch::async, step, this, std::ref(share)));
  }
  absl::Status status;
  for (std::future<absl::Status>& outcome : outcomes) status.Update(outcome.get());
  return status;
}

absl::Status LoadDriver::Report(Share& share) const {
  DUNLIN_RETURN_IF_ERROR(share.updates.Write(
      {.ids = {.numbers = workload_->ids().subspan(share.first, share.count)},
       .coordinates = workload_->coordinates().subspan(2 * share.first, 2 * share.count)}));
  return share.updates.Flush().status();
}

absl::Status LoadDriver::Query(Share& share) const {
  NearestQuery query{.centers = AllObjects(), .k = options_.k};
  if (shares_.size() > 1) {
    query.centers = Members{{.numbers = workload_->ids().subspan(share.first, share.count)}};
  }
  const size_t row_size = std::min<size_t>(options_.k, sampled_.size() - 1);
  size_t rows = 0;
  share.samples.clear();
  const auto take = [&](const Row& row) {
    const uint64_t id = row.query_id.number;
    if (row.missing || id >= sampled_.size() || row.ids.size() != row_size) {
      return Error(absl::StatusCode::kDataLoss, "tick {}: object {} has {} neighbors, not {}",
                   tick_, id, row.ids.size(), row_size);
    }
    ++rows;
    if (sampled_[id]) {
      share.samples.push_back({.center = id,
                               .ids = {row.ids.numbers.begin(), row.ids.numbers.end()},
                               .distances = {row.distances.begin(), row.distances.end()}});
    }
    return absl::OkStatus();
  };
  DUNLIN_RETURN_IF_ERROR(
      share.client.StreamNearest(options_.collection, query, take, {.min_tick = tick_}).status());
  if (rows == share.count) return absl::OkStatus();
  return Error(absl::StatusCode::kDataLoss, "tick {}: {} rows for {} queries", tick_, rows,
               share.count);
}

absl::Status LoadDriver::Check(Share& share) const {
  for (const SampledRow& row : share.samples) {
    if (!AgreesWithBruteForce(row, workload_->ids(), workload_->coordinates(), options_.k)) {
      return Error(absl::StatusCode::kDataLoss,
                   "tick {}: the neighbors of object {} differ from brute force", tick_,
                   row.center);
    }
  }
  return absl::OkStatus();
}

}  // namespace dunlin::internal
