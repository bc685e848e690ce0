#include "client/load/single_report_driver.h"

#include <algorithm>
#include <future>
#include <string>
#include <string_view>
#include <thread>
#include <unordered_map>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "client/load/spot_check.h"
#include "client/load/uuid.h"

namespace dunlin::internal {
namespace {

// The columns for a batch or a query about the objects with these keys.
class KeyedColumns {
 public:
  KeyedColumns(std::span<const uint64_t> keys, IdType id_type, const LoadOptions& load) {
    for (const uint64_t key : keys) {
      if (id_type == IdType::kNumber) numbers_.push_back(key);
      if (id_type == IdType::kName) texts_.push_back(UuidOf(key));
      if (load.is_filtered()) groups_.push_back(static_cast<double>(key % kGroups));
    }
    names_.assign(texts_.begin(), texts_.end());
    group_field_ = {.name = kGroupField, .numbers = groups_};
  }
  KeyedColumns(const KeyedColumns&) = delete;
  KeyedColumns& operator=(const KeyedColumns&) = delete;

  Ids ids() const { return {.numbers = numbers_, .names = names_}; }
  // What a new object needs besides its position.
  std::span<const Field> fields() const { return {&group_field_, groups_.empty() ? 0U : 1U}; }

 private:
  std::vector<uint64_t> numbers_;
  std::vector<std::string> texts_;
  std::vector<std::string_view> names_;
  std::vector<double> groups_;
  Field group_field_;
};

uint64_t KeyOf(const Id& id) { return id.name.empty() ? id.number : KeyOfUuid(id.name); }

}  // namespace

SingleReportDriver::SingleReportDriver(LoadOptions load, const SingleReportOptions& options,
                                       Workload& workload)
    : load_(std::move(load)), options_(options), workload_(workload), keys_(workload.ids().size()) {
  for (uint64_t& key : keys_) key = NewKey();
  std::mt19937_64 seeds(options.seed);
  for (size_t i = 0; i < load_.clients; ++i) {
    const size_t first = keys_.size() * i / load_.clients;
    reporters_.push_back({.client = Client(load_.server, load_.client),
                          .first = first,
                          .count = keys_.size() * (i + 1) / load_.clients - first,
                          .random = std::mt19937_64(seeds())});
  }
}

// An odd factor scatters the keys over 64 bits, and gives none twice.
uint64_t SingleReportDriver::NewKey() { return ++keys_made_ * 0xbf58476d1ce4e5b9; }

absl::StatusOr<SingleReportResult> SingleReportDriver::Run(
    absl::FunctionRef<absl::Status(double)> on_progress) {
  for (const Reporter& reporter : reporters_) {
    DUNLIN_RETURN_IF_ERROR(on_progress(0));
    DUNLIN_RETURN_IF_ERROR(InsertAll(reporter));
  }
  Reporter& checker = reporters_.front();
  DUNLIN_ASSIGN_OR_RETURN(const UpdateResult loaded,
                          checker.client.Update(load_.collection, {.end_tick = true}));
  for (Reporter& reporter : reporters_) reporter.tick = loaded.tick;

  std::atomic<bool> stops = false;
  const auto run_client = [&](Reporter& reporter) {
    absl::Status status;
    do {
      status = Step(reporter);
    } while (status.ok() && !stops);
    stops = true;
    return status;
  };
  const Stopwatch stopwatch;
  std::vector<std::future<absl::Status>> outcomes;
  outcomes.reserve(reporters_.size());
  for (Reporter& reporter : reporters_) {
    outcomes.push_back(std::async(std::launch::async, run_client, std::ref(reporter)));
  }
  const double duration = std::chrono::duration<double>(options_.duration).count();
  absl::Status status;
  while (status.ok() && !stops && stopwatch.seconds() < duration) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    status = on_progress(std::min(stopwatch.seconds() / duration, 1.0));
  }
  stops = true;
  for (std::future<absl::Status>& outcome : outcomes) status.Update(outcome.get());
  DUNLIN_RETURN_IF_ERROR(status);

  SingleReportResult result{.seconds = stopwatch.seconds()};
  for (const Reporter& reporter : reporters_) {
    result.latencies.moves.Add(reporter.latencies.moves);
    result.latencies.inserts.Add(reporter.latencies.inserts);
    result.latencies.removals.Add(reporter.latencies.removals);
    result.latencies.queries.Add(reporter.latencies.queries);
    checker.tick = std::max(checker.tick, reporter.tick);
  }
  DUNLIN_RETURN_IF_ERROR(CheckObjects(checker));
  DUNLIN_ASSIGN_OR_RETURN(result.rows_checked, CheckAnswers(checker));
  return result;
}

absl::Status SingleReportDriver::InsertAll(const Reporter& reporter) const {
  const KeyedColumns columns({&keys_[reporter.first], reporter.count}, options_.id_type, load_);
  const Batch batch{
      .ids = columns.ids(),
      .coordinates = workload_.coordinates().subspan(2 * reporter.first, 2 * reporter.count),
      .fields = columns.fields()};
  return reporter.client.Update(load_.collection, batch).status();
}

absl::Status SingleReportDriver::Step(Reporter& reporter) {
  const auto happens = [&](double chance) {
    return std::bernoulli_distribution(chance)(reporter.random);
  };
  const size_t object = reporter.first + reporter.random() % reporter.count;
  CallLatencies& latencies = reporter.latencies;
  if (load_.query && happens(options_.query_share)) {
    const Stopwatch stopwatch;
    DUNLIN_RETURN_IF_ERROR(Ask(*load_.query, reporter, object).status());
    latencies.queries.Add(stopwatch.seconds());
    return absl::OkStatus();
  }
  {
    const std::scoped_lock lock(motion_mutex_);
    workload_.Move(object);
  }
  const std::span<const double> point = workload_.coordinates().subspan(2 * object, 2);
  const KeyedColumns old({&keys_[object], 1}, options_.id_type, load_);
  if (!happens(options_.churn_share)) {
    return Write({.ids = old.ids(), .coordinates = point, .end_tick = true}, reporter,
                 latencies.moves);
  }
  DUNLIN_RETURN_IF_ERROR(
      Write({.removed = old.ids(), .end_tick = true}, reporter, latencies.removals));
  keys_[object] = NewKey();
  const KeyedColumns added({&keys_[object], 1}, options_.id_type, load_);
  return Write(
      {.ids = added.ids(), .coordinates = point, .fields = added.fields(), .end_tick = true},
      reporter, latencies.inserts);
}

absl::Status SingleReportDriver::Write(const Batch& batch, Reporter& reporter,
                                       LatencyHistogram& latencies) const {
  const Stopwatch stopwatch;
  DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result,
                          reporter.client.Update(load_.collection, batch));
  latencies.Add(stopwatch.seconds());
  if (result.tick <= reporter.tick) {
    return Error(absl::StatusCode::kDataLoss, "a write after tick {} closed tick {}", reporter.tick,
                 result.tick);
  }
  reporter.tick = result.tick;
  return absl::OkStatus();
}

// Asks around one object, at a tick that shows the client's own writes.
absl::StatusOr<Answer> SingleReportDriver::Ask(const LoadQuery& query, const Reporter& reporter,
                                               size_t object) const {
  const KeyedColumns columns({&keys_[object], 1}, options_.id_type, load_);
  const Members center{columns.ids()};
  const ReadOptions read{.min_tick = reporter.tick};
  DUNLIN_ASSIGN_OR_RETURN(
      Answer answer,
      query.radius
          ? reporter.client.Within(
                load_.collection,
                {.shapes = Balls{center, {&*query.radius, 1}}, .where = load_.where()}, read)
          : reporter.client.Nearest(
                load_.collection, {.centers = center, .k = query.k, .where = load_.where()}, read));
  if (answer.size() == 1 && !answer[0].missing) return answer;
  return Error(absl::StatusCode::kDataLoss, "tick {}: object {} is missing", answer.tick(),
               center.ids[0].ToString());
}

absl::Status SingleReportDriver::CheckObjects(const Reporter& reporter) const {
  std::unordered_map<uint64_t, size_t> unseen(keys_.size());
  for (size_t i = 0; i < keys_.size(); ++i) unseen[keys_[i]] = i;
  const auto check = [&](const Object& object) {
    const auto entry = unseen.extract(KeyOf(object.id));
    if (entry && std::ranges::equal(object.coordinates,
                                    workload_.coordinates().subspan(2 * entry.mapped(), 2))) {
      return absl::OkStatus();
    }
    return Error(absl::StatusCode::kDataLoss, "object {} is not as it was last reported",
                 object.id.ToString());
  };
  DUNLIN_RETURN_IF_ERROR(
      reporter.client.GetObjects(load_.collection, std::nullopt, check, {.min_tick = reporter.tick})
          .status());
  if (unseen.empty()) return absl::OkStatus();
  return Error(absl::StatusCode::kDataLoss, "{} of {} objects are missing", unseen.size(),
               keys_.size());
}

absl::StatusOr<size_t> SingleReportDriver::CheckAnswers(const Reporter& reporter) const {
  if (!load_.query) return 0;
  const size_t checks = std::min(load_.checks, keys_.size());
  for (size_t check = 0; check < checks; ++check) {
    const size_t object = keys_.size() * check / checks;
    DUNLIN_ASSIGN_OR_RETURN(const Answer answer, Ask(*load_.query, reporter, object));
    const Row row = answer[0];
    SampledRow sample{.center = keys_[object],
                      .distances = {row.distances.begin(), row.distances.end()}};
    for (size_t i = 0; i < row.ids.size(); ++i) sample.ids.push_back(KeyOf(row.ids[i]));
    if (!AgreesWithBruteForce(sample, keys_, workload_.coordinates(), *load_.query)) {
      return Error(absl::StatusCode::kDataLoss,
                   "tick {}: the neighbors of object {} differ from brute force", answer.tick(),
                   row.query_id.ToString());
    }
  }
  return checks;
}

}  // namespace dunlin::internal
