// The suites of small ticks in the embedded engine.
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "bench/cpu_time.h"
#include "bench/fleet.h"
#include "bench/suites.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

// The cost of some ticks, in seconds. `cpu` is the whole process's, so it includes merges.
struct TickCost {
  size_t ticks = 0;
  double wall = 0;
  double cpu = 0;
  double longest = 0;

  double mean_wall() const { return wall / static_cast<double>(ticks); }
  double mean_cpu() const { return cpu / static_cast<double>(ticks); }
};

// A fleet, and an engine in this process that holds it.
class EmbeddedFleet {
 public:
  EmbeddedFleet(size_t objects, IdType id_type, bool has_fields, const BenchOptions& options)
      : fleet(objects, id_type, has_fields),
        engine({.threads = options.threads, .internal_accelerator = options.accelerator}) {
    fleet.Load(engine);
  }

  // Applies the runs with no pause, `per_tick` changes in each tick, and checks the result. The
  // runs take turns at adding to the `kinds` costs that are returned.
  std::vector<TickCost> Apply(std::vector<FleetChanges> runs, size_t per_tick, size_t kinds = 1) {
    std::vector<TickCost> costs(kinds);
    double cpu = CpuSecondsOnceIdle(getpid());
    for (size_t run = 0; run < runs.size(); ++run) {
      TickCost& cost = costs[run % kinds];
      Stopwatch stopwatch;
      for (size_t first = 0; first < runs[run].size(); first += per_tick, ++cost.ticks) {
        OrThrow(engine.Update(kFleet, runs[run].Tick(first, per_tick)));
        const double seconds = stopwatch.Lap();
        cost.wall += seconds;
        cost.longest = std::max(cost.longest, seconds);
      }
      const double before = cpu;
      cpu = run + 1 < runs.size() ? CpuSecondsOf(getpid()) : CpuSecondsOnceIdle(getpid());
      cost.cpu += cpu - before;
    }
    fleet.Check(engine);
    return costs;
  }

  // Generates at least `count` changes of each kind. The kinds take turns, in runs of `per_run`.
  std::vector<FleetChanges> Generate(const std::vector<Fleet::Change>& kinds, size_t count,
                                     size_t per_run) {
    std::vector<FleetChanges> runs;
    for (size_t done = 0; done < count; done += per_run) {
      for (const Fleet::Change kind : kinds) runs.push_back(fleet.Generate(kind, per_run));
    }
    return runs;
  }

  double SecondsToAsk(const NearestQuery& query) const {
    const Stopwatch stopwatch;
    MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot(kFleet)).Nearest(query));
    while (stream.Next() != nullptr) continue;
    return stopwatch.seconds();
  }

  double SecondsToAsk(const WithinQuery& query) const {
    const Stopwatch stopwatch;
    MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot(kFleet)).Within(query));
    while (stream.Next() != nullptr) continue;
    return stopwatch.seconds();
  }

  Fleet fleet;
  Engine engine;
};

void AddTickCost(const std::string& name, const TickCost& cost, Figures& figures) {
  figures[name + "_us"] = 1e6 * cost.mean_wall();
  figures[name + "_cpu_us"] = 1e6 * cost.mean_cpu();
  figures[name + "_longest_ms"] = 1e3 * cost.longest;
}

// The times of single queries at random places.
struct LoneQueryTimes {
  void AskOnce(EmbeddedFleet& subject, uint32_t k) {
    const Fleet::Point center = subject.fleet.RandomPoint();
    nearest.push_back(subject.SecondsToAsk({.centers = Points{center}, .k = k}));
    const Fleet::Point low = subject.fleet.RandomPoint();
    const Fleet::Point high = subject.fleet.HighCorner(low, k);
    box.push_back(subject.SecondsToAsk({.shapes = Boxes{{low}, {high}}}));
  }

  std::vector<double> nearest;
  std::vector<double> box;
};

void AddQueryTimes(const std::string& name, const std::vector<double>& fresh,
                   const std::vector<double>& amid, Figures& figures) {
  const auto mean = [](const std::vector<double>& seconds) {
    return std::reduce(seconds.begin(), seconds.end()) / static_cast<double>(seconds.size());
  };
  figures[name + "_fresh_us"] = 1e6 * mean(fresh);
  figures[name + "_amid_writes_us"] = 1e6 * mean(amid);
  figures[name + "_amid_writes_p50_us"] = 1e6 * Percentile(amid, 50);
  figures[name + "_amid_writes_p99_us"] = 1e6 * Percentile(amid, 99);
  figures[name + "_amid_over_fresh"] = mean(amid) / mean(fresh);
}

}  // namespace

Figures MeasureSmallTicks(IdType id_type, const BenchOptions& options) {
  using enum Fleet::Change;
  const size_t ticks = options.ticks;
  Figures figures = {{"ticks_of_each", ticks}};
  {
    EmbeddedFleet plain(options.objects, id_type, /*has_fields=*/false, options);
    AddTickCost("move", plain.Apply(plain.Generate({kMove}, ticks, ticks), 1)[0], figures);
    // The collection grows by a tenth and shrinks again.
    const size_t per_run = std::min(ticks, options.objects / 10);
    const std::vector<TickCost> churn =
        plain.Apply(plain.Generate({kInsert, kRemove}, ticks, per_run), 1, 2);
    AddTickCost("insert", churn[0], figures);
    AddTickCost("removal", churn[1], figures);
  }
  EmbeddedFleet full(options.objects, id_type, /*has_fields=*/true, options);
  AddTickCost("number_write", full.Apply(full.Generate({kSetSpeed}, ticks, ticks), 1)[0], figures);
  AddTickCost("text_write", full.Apply(full.Generate({kSetTrip}, ticks, ticks), 1)[0], figures);
  return figures;
}

Figures MeasureSmallScale(IdType id_type, const BenchOptions& options) {
  using enum Fleet::Change;
  const std::vector kinds = {kMove, kInsert, kRemove, kSetSpeed};
  Figures figures;
  std::vector<TickCost> costs;
  for (const size_t tenths : {1, 10, 100}) {
    // The same share of the objects changes at each size, so each has its share of large merges.
    const size_t objects = options.objects * tenths / 10;
    const size_t ticks = std::max(options.ticks * tenths / 10, kinds.size());
    EmbeddedFleet subject(objects, id_type, /*has_fields=*/true, options);
    const size_t of_each = ticks / kinds.size();
    const size_t per_run = std::max<size_t>(of_each / 100, 1);
    costs.push_back(subject.Apply(subject.Generate(kinds, of_each, per_run), 1)[0]);
    AddTickCost(fmt::format("at_{}", objects), costs.back(), figures);
  }
  figures["largest_over_smallest"] = costs.back().mean_wall() / costs.front().mean_wall();
  figures["largest_over_smallest_cpu"] = costs.back().mean_cpu() / costs.front().mean_cpu();
  return figures;
}

Figures MeasureSmallBatches(IdType id_type, const BenchOptions& options) {
  // Enough to change every object once.
  constexpr size_t kBatches = 100;
  EmbeddedFleet subject(options.objects, id_type, /*has_fields=*/false, options);
  std::vector<FleetChanges> whole;
  whole.reserve(options.rounds);
  for (size_t round = 0; round < options.rounds; ++round) whole.push_back(subject.fleet.MoveAll());
  const TickCost all = subject.Apply(std::move(whole), options.objects)[0];
  Figures figures = {{"all_move_ms", 1e3 * all.mean_wall()},
                     {"all_move_cpu_ms", 1e3 * all.mean_cpu()}};
  const auto measure = [&](const std::string& name, Fleet::Change change, size_t per_tick) {
    const size_t count = kBatches * per_tick;
    const TickCost cost = subject.Apply(subject.Generate({change}, count, count), per_tick)[0];
    figures[name + "_ms"] = 1e3 * cost.mean_wall();
    figures[name + "_cpu_ms"] = 1e3 * cost.mean_cpu();
    figures[name + "_longest_ms"] = 1e3 * cost.longest;
    figures[name + "_over_all"] = cost.mean_wall() / all.mean_wall();
    figures[name + "_over_all_cpu"] = cost.mean_cpu() / all.mean_cpu();
  };
  measure("1%_move", Fleet::Change::kMove, options.objects / 100);
  // Half a percent come, and as many go.
  measure("1%_come_or_go", Fleet::Change::kReplace, options.objects / 200);
  return figures;
}

Figures MeasureSmallQueries(IdType id_type, const BenchOptions& options) {
  using enum Fleet::Change;
  // A prime, so that the queries fall at all points of the store's cycles.
  constexpr size_t kTicksPerQuery = 47;
  EmbeddedFleet subject(options.objects, id_type, /*has_fields=*/false, options);
  const auto apply_singly = [&](FleetChanges& run) {
    for (size_t i = 0; i < run.size(); ++i) OrThrow(subject.engine.Update(kFleet, run.Tick(i, 1)));
  };
  const auto generate = [&](size_t ticks) {
    return subject.Generate({kMove, kInsert, kRemove}, (ticks + 2) / 3, kTicksPerQuery);
  };

  // The first queries build what a tick builds only on demand, and are not counted.
  LoneQueryTimes fresh;
  for (int pass = 0; pass < 2; ++pass) {
    fresh = {};
    for (size_t i = 0; i <= options.ticks / kTicksPerQuery; ++i) fresh.AskOnce(subject, options.k);
  }
  LoneQueryTimes amid;
  for (FleetChanges& run : generate(options.ticks)) {
    apply_singly(run);
    amid.AskOnce(subject, options.k);
  }
  subject.fleet.Check(subject.engine);
  Figures figures;
  AddQueryTimes("knn", fresh.nearest, amid.nearest, figures);
  AddQueryTimes("box", fresh.box, amid.box, figures);

  const NearestQuery join{.centers = AllObjects(), .k = options.k};
  Samples joins;
  for (size_t round = 0; round < options.rounds; ++round) {
    for (FleetChanges& run : generate(options.ticks / options.rounds)) apply_singly(run);
    joins.Add(subject.SecondsToAsk(join));
  }
  subject.fleet.Check(subject.engine);
  Samples whole_ticks;
  for (size_t round = 0; round < options.rounds; ++round) {
    FleetChanges all = subject.fleet.MoveAll();
    const Stopwatch stopwatch;
    OrThrow(subject.engine.Update(kFleet, all.Tick()));
    subject.SecondsToAsk(join);
    whole_ticks.Add(stopwatch.seconds());
  }
  figures["join_after_small_ticks_ms"] = joins.median_ms();
  figures["all_move_and_join_ms"] = whole_ticks.median_ms();
  figures["join_over_whole_tick"] = joins.median_ms() / whole_ticks.median_ms();
  return figures;
}

}  // namespace dunlin::internal
