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

double ProcessCpuSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

}  // namespace

std::vector<Condition> LoadOptions::where() const {
  if (!query || !is_filtered()) return {};
  return {{kGroupField, Condition::Range{.max = static_cast<double>(query->groups) - 1}}};
}

CollectionSpec LoadDriver::SpecFor(const LoadOptions& options) {
  CollectionSpec spec{.space = Space::kEuclidean};
  if (options.is_filtered()) spec.fields[kGroupField] = FieldType::kNumber;
  return spec;
}

absl::StatusOr<LoadDriver> LoadDriver::Connect(const LoadOptions& options,
                                               const Workload& workload) {
  LoadDriver driver(options, workload);
  const size_t objects = workload.ids().size();
  for (size_t i = 0; i < options.clients; ++i) {
    const Client client(options.server, options.client);
    DUNLIN_ASSIGN_OR_RETURN(UpdateStream updates, client.OpenUpdateStream(options.collection));
    const size_t first = objects * i / options.clients;
    driver.clients_.push_back({.client = client,
                               .updates = std::move(updates),
                               .first = first,
                               .count = objects * (i + 1) / options.clients - first});
  }
  DUNLIN_RETURN_IF_ERROR(driver.Insert());
  if (options.fences > 0) DUNLIN_RETURN_IF_ERROR(driver.OpenWatches());
  return driver;
}

absl::Status LoadDriver::Insert() {
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::SendPositions));
  if (options_.is_filtered()) {
    std::vector<double> groups;
    for (const uint64_t id : workload_->ids()) groups.push_back(static_cast<double>(id % kGroups));
    const Field field{.name = kGroupField, .numbers = groups};
    const Batch batch{.ids = {.numbers = workload_->ids()}, .fields = {&field, 1}};
    DUNLIN_RETURN_IF_ERROR(clients_.front().client.Update(options_.collection, batch).status());
  }
  return CloseTick();
}

absl::Status LoadDriver::OpenWatches() {
  const size_t fences = options_.fences;
  DUNLIN_ASSIGN_OR_RETURN(fences_, Fences::Place(clients_.front().client, options_.collection,
                                                 *workload_, options_.fence_shape, fences));
  const size_t step = options_.checks == 0 ? 0 : (fences + options_.checks - 1) / options_.checks;
  for (size_t i = 0; i < options_.watchers; ++i) {
    ClientState& state = clients_[i % clients_.size()];
    const size_t first = fences * i / options_.watchers;
    DUNLIN_ASSIGN_OR_RETURN(FenceWatch watch,
                            FenceWatch::Open(state.client, options_.collection, fences_, first,
                                             fences * (i + 1) / options_.watchers - first, step));
    DUNLIN_RETURN_IF_ERROR(watch.ReadThrough(tick_).status());
    state.watches.push_back(std::move(watch));
  }
  return Stall(options_.stalled);
}

absl::Status LoadDriver::Stall(size_t streams) {
  const WatchQuery all{.query = WithinQuery{.shapes = fences_.Slice(0, fences_.size())}};
  for (size_t i = 0; i < streams; ++i) {
    // On a connection that others use, which is where a stalled stream could do the most harm.
    DUNLIN_ASSIGN_OR_RETURN(Subscription subscription,
                            clients_[i % clients_.size()].client.Watch(options_.collection, all));
    stalled_.push_back(std::move(subscription));
  }
  return absl::OkStatus();
}

absl::Status LoadDriver::CloseTick() {
  DUNLIN_ASSIGN_OR_RETURN(const UpdateResult closed,
                          clients_.front().client.Update(options_.collection, {.end_tick = true}));
  tick_ = closed.tick;
  return absl::OkStatus();
}

LoadDriver::Counts LoadDriver::counts() const {
  Counts sum;
  for (const ClientState& state : clients_) {
    sum.rows_checked += state.counts.rows_checked;
    sum.fences_checked += state.counts.fences_checked;
    sum.neighbors += state.counts.neighbors;
    sum.changes += state.counts.changes;
  }
  return sum;
}

absl::StatusOr<TickTimes> LoadDriver::RunTick() {
  ChooseSamples();
  TickTimes times;
  const double cpu_before = ProcessCpuSeconds();
  Stopwatch stopwatch;
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::SendPositions));
  DUNLIN_RETURN_IF_ERROR(CloseTick());
  times.update = stopwatch.Lap();
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::Read));
  times.query = stopwatch.Lap();
  times.client_cpu = ProcessCpuSeconds() - cpu_before;
  DUNLIN_RETURN_IF_ERROR(OnEachClient(&LoadDriver::Check));
  return times;
}

void LoadDriver::ChooseSamples() {
  if (!options_.query) return;
  sampled_.assign(workload_->ids().size(), false);
  std::vector<uint64_t> chosen(std::min(options_.checks, sampled_.size()));
  std::ranges::sample(workload_->ids(), chosen.begin(), std::ssize(chosen), std::mt19937_64(tick_));
  for (const uint64_t id : chosen) sampled_[id] = true;
}

absl::Status LoadDriver::OnEachClient(absl::Status (LoadDriver::*step)(ClientState&) const) {
  std::vector<std::future<absl::Status>> outcomes;
  outcomes.reserve(clients_.size());
  for (ClientState& state : clients_) {
    outcomes.push_back(std::async(std::launch::async, step, this, std::ref(state)));
  }
  absl::Status status;
  for (std::future<absl::Status>& outcome : outcomes) status.Update(outcome.get());
  return status;
}

absl::Status LoadDriver::SendPositions(ClientState& state) const {
  DUNLIN_RETURN_IF_ERROR(state.updates.Write(
      {.ids = {.numbers = workload_->ids().subspan(state.first, state.count)},
       .coordinates = workload_->coordinates().subspan(2 * state.first, 2 * state.count)}));
  return state.updates.Flush().status();
}

absl::Status LoadDriver::Read(ClientState& state) const {
  if (options_.query) DUNLIN_RETURN_IF_ERROR(Query(*options_.query, state));
  for (FenceWatch& watch : state.watches) {
    DUNLIN_ASSIGN_OR_RETURN(const size_t changes, watch.ReadThrough(tick_));
    state.counts.changes += changes;
  }
  return absl::OkStatus();
}

absl::Status LoadDriver::Query(const LoadQuery& query, ClientState& state) const {
  Centers centers = AllObjects();
  if (clients_.size() > 1) {
    centers = Members{{.numbers = workload_->ids().subspan(state.first, state.count)}};
  }
  const std::vector<Condition> where = options_.where();
  // Ids run from 0, so this many objects pass the filter.
  const size_t passing =
      sampled_.size() / kGroups * query.groups + std::min(sampled_.size() % kGroups, query.groups);
  std::vector<bool> answered(sampled_.size());
  state.samples.clear();
  const auto take = [&](const Row& row) {
    const uint64_t id = row.query_id.number;
    const size_t others = passing - (id % kGroups < query.groups ? 1 : 0);
    const size_t size = query.radius ? row.count : std::min<size_t>(query.k, others);
    if (row.missing || id >= sampled_.size() || row.count != size) {
      return Error(absl::StatusCode::kDataLoss, "tick {}: object {} has {} neighbors, not {}",
                   tick_, id, row.count, size);
    }
    // A long row comes in parts.
    if (sampled_[id] && !answered[id]) state.samples.push_back({.center = id});
    if (sampled_[id]) {
      SampledRow& sample = *std::ranges::find(state.samples, id, &SampledRow::center);
      sample.ids.insert(sample.ids.end(), row.ids.numbers.begin(), row.ids.numbers.end());
      sample.distances.insert(sample.distances.end(), row.distances.begin(), row.distances.end());
    }
    answered[id] = true;
    state.counts.neighbors += row.count;
    return absl::OkStatus();
  };
  const std::string& collection = options_.collection;
  const ReadOptions read{.min_tick = tick_, .split = options_.split};
  const absl::StatusOr<uint64_t> tick =
      query.radius
          ? state.client.StreamWithin(
                collection, {.shapes = Balls{centers, {&*query.radius, 1}}, .where = where}, take,
                read)
          : state.client.StreamNearest(
                collection, {.centers = centers, .k = query.k, .where = where}, take, read);
  DUNLIN_RETURN_IF_ERROR(tick.status());
  size_t rows = 0;
  for (const uint64_t id : workload_->ids().subspan(state.first, state.count)) {
    rows += answered[id] ? 1 : 0;
  }
  if (rows == state.count) return absl::OkStatus();
  return Error(absl::StatusCode::kDataLoss, "tick {}: {} rows for {} queries", tick_, rows,
               state.count);
}

absl::Status LoadDriver::Check(ClientState& state) const {
  for (const SampledRow& row : state.samples) {
    if (!AgreesWithBruteForce(row, workload_->ids(), workload_->coordinates(),
                              options_.query.value_or(LoadQuery()))) {
      return Error(absl::StatusCode::kDataLoss,
                   "tick {}: the neighbors of object {} differ from brute force", tick_,
                   row.center);
    }
  }
  state.counts.rows_checked += state.samples.size();
  for (const FenceWatch& watch : state.watches) {
    DUNLIN_ASSIGN_OR_RETURN(const size_t checked, watch.Check(fences_, *workload_));
    state.counts.fences_checked += checked;
  }
  return absl::OkStatus();
}

}  // namespace dunlin::internal
