// The suites of small ticks through a server, with Redis beside it.
#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include "bench/contenders.h"
#include "bench/cpu_time.h"
#include "bench/fleet.h"
#include "bench/local_cluster.h"
#include "bench/redis_peer.h"
#include "bench/suites.h"

namespace dunlin::internal {
namespace {

// Adds the CPU seconds that process `pid` spends on `work` to seconds[name].
void AddCpuSeconds(pid_t pid, const std::string& name, absl::FunctionRef<void()> work,
                   Figures& seconds) {
  const double before = CpuSecondsOnceIdle(pid);
  work();
  seconds[name] = seconds.value(name, 0.0) + CpuSecondsOnceIdle(pid) - before;
}

// A filter that about `share` of a fleet passes, and that is new each time.
std::vector<Condition> NewFilter(double share, Random& random) {
  const double low = random.Between(0, 1 - share);
  return {{"speed", Condition::Range{.min = low, .max = low + share}}};
}

// What Redis is sent in place of change `i`: the position goes in a geo set, and fields in a hash.
RedisPeer::Command RedisCommandFor(const FleetChanges& changes, size_t i) {
  if (changes.reported.ids().empty()) return {"ZREM", "c", changes.removed.ids()[i].ToString()};
  const std::string id = changes.reported.ids()[i].ToString();
  if (!changes.degrees.empty()) {
    return {"GEOADD", "c", std::to_string(changes.degrees[2 * i]),
            std::to_string(changes.degrees[2 * i + 1]), id};
  }
  if (!changes.speeds.empty()) return {"HSET", id, "speed", std::to_string(changes.speeds[i])};
  return {"HSET", id, "trip", changes.trips.ids()[i].ToString()};
}

void LoadRedis(const Fleet& fleet, RedisPeer& redis) {
  const FleetChanges all = fleet.All();
  redis.Move(all.reported.ids(), all.degrees, /*per_command=*/1000);
}

// The server's CPU seconds for one move, while `options.streams` kNN watches are open.
double CpuPerWatchedMove(const ServerProcess& server, Fleet& fleet, bool is_filtered,
                         const BenchOptions& options) {
  constexpr size_t kMovesPerRound = 10;
  const Client client(server.address());
  Random random(kBenchSeed);
  Fleet::Point center{};
  NearestQuery query{.centers = Points{center}, .k = options.k};
  std::vector<Subscription> watches;
  for (size_t i = 0; i < options.streams; ++i) {
    center = fleet.RandomPoint();
    if (is_filtered) query.where = NewFilter(0.5, random);
    watches.push_back(OrThrow(client.Watch(kFleet, {.query = query, .changes_only = true})));
  }
  // The answer of the last watch, whose query is still in `query`.
  std::set<std::string> answer;
  const auto read_through = [&](uint64_t tick) {
    for (Subscription& watch : watches) {
      for (WatchEvent event; !event.tick_complete || event.tick < tick;) {
        event = OrThrow(watch.Next());
        if (&watch != &watches.back()) continue;
        const Ids left = event.left.ids;
        const Ids entered = event.matches.ids;
        for (size_t i = 0; i < left.size(); ++i) answer.erase(left[i].ToString());
        for (size_t i = 0; i < entered.size(); ++i) answer.insert(entered[i].ToString());
      }
    }
  };
  read_through(0);
  FleetChanges moves = fleet.Generate(Fleet::Change::kMove, kMovesPerRound * options.rounds);
  const double before = CpuSecondsOnceIdle(server.pid());
  for (size_t i = 0; i < moves.size(); ++i) {
    read_through(OrThrow(client.Update(kFleet, moves.Tick(i, 1))).tick);
  }
  const double seconds = CpuSecondsOnceIdle(server.pid()) - before;
  if (answer != fleet.Nearest(query)) throw std::runtime_error("a watch differs from brute force");
  return seconds / static_cast<double>(moves.size());
}

// Sends the changes on one stream, `per_tick` in each tick, and waits until all are applied.
void StreamTicks(const Client& client, FleetChanges& changes, size_t per_tick) {
  UpdateStream stream = OrThrow(client.OpenUpdateStream(kFleet));
  for (size_t first = 0; first < changes.size(); first += per_tick) {
    OrThrow(stream.Write(changes.Tick(first, std::min(per_tick, changes.size() - first))));
  }
  OrThrow(stream.Flush());
}

}  // namespace

Figures MeasureSmallCalls(IdType id_type, const BenchOptions& options) {
  using enum Fleet::Change;
  const size_t per_round = std::max<size_t>(options.ticks / 50 / options.rounds, 1);
  Fleet fleet(options.objects, id_type, /*has_fields=*/true);
  const ServerProcess server(ServerFlagsFor(options));
  const Client client(server.address());
  fleet.Load(client);
  RedisPeer redis(RedisPeer::Storage::kNone);
  LoadRedis(fleet, redis);
  Random random(kBenchSeed);

  Figures ours = Figures::object();
  Figures theirs = Figures::object();
  const auto call_dunlin = [&](const std::string& name, absl::FunctionRef<void(size_t)> call) {
    const auto work = [&] {
      for (size_t i = 0; i < per_round; ++i) call(i);
    };
    AddCpuSeconds(server.pid(), name, work, ours);
  };
  const auto call_redis = [&](const std::string& name,
                              absl::FunctionRef<RedisPeer::Command(size_t)> command) {
    const auto work = [&] {
      for (size_t i = 0; i < per_round; ++i) redis.Call(command(i));
    };
    AddCpuSeconds(redis.pid(), name, work, theirs);
  };
  const auto write = [&](const std::string& name, Fleet::Change change) {
    FleetChanges changes = fleet.Generate(change, per_round);
    call_dunlin(name, [&](size_t i) { OrThrow(client.Update(kFleet, changes.Tick(i, 1))); });
    call_redis(name, [&](size_t i) { return RedisCommandFor(changes, i); });
  };
  const auto ask = [&](const std::string& name, double share) {
    call_dunlin(name, [&](size_t) {
      const Fleet::Point center = fleet.RandomPoint();
      NearestQuery query{.centers = Points{center}, .k = options.k};
      if (share < 1) query.where = NewFilter(share, random);
      OrThrow(client.Nearest(kFleet, query));
    });
  };
  for (size_t round = 0; round < options.rounds; ++round) {
    call_dunlin("empty", [&](size_t) { OrThrow(client.GetCollection(kFleet)); });
    call_redis("empty", [](size_t) { return RedisPeer::Command{"PING"}; });
    write("move", kMove);
    write("insert", kInsert);
    write("removal", kRemove);
    write("number_write", kSetSpeed);
    write("text_write", kSetTrip);
    ask("knn", 1);
    // Redis has neither filters nor kNN. It gets the radius that holds k objects on average.
    call_redis("knn", [&](size_t) -> RedisPeer::Command {
      const auto [longitude, latitude] = fleet.RandomPoint();
      return {"GEOSEARCH",
              "c",
              "FROMLONLAT",
              std::to_string(longitude),
              std::to_string(latitude),
              "BYRADIUS",
              std::to_string(fleet.RadiusFor(options.k)),
              "m",
              "ASC",
              "COUNT",
              std::to_string(options.k),
              "WITHDIST"};
    });
    ask("knn_filter_50%", 0.5);
    ask("knn_filter_1%", 0.01);
  }
  fleet.Check(client);

  const auto calls = static_cast<double>(per_round * options.rounds);
  Figures figures = {{"calls_of_each", per_round * options.rounds}};
  for (const auto& [name, seconds] : ours.items()) {
    figures[name + "_cpu_us"] = 1e6 * seconds.get<double>() / calls;
    if (name != "empty") {
      figures[name + "_over_empty"] = seconds.get<double>() / ours["empty"].get<double>();
    }
  }
  for (const auto& [name, seconds] : theirs.items()) {
    figures["redis_" + name + "_cpu_us"] = 1e6 * seconds.get<double>() / calls;
  }
  return figures;
}

Figures MeasureSmallWatches(IdType id_type, const BenchOptions& options) {
  Fleet fleet(options.objects, id_type, /*has_fields=*/true);
  const ServerProcess server(ServerFlagsFor(options));
  fleet.Load(Client(server.address()));
  const double plain = CpuPerWatchedMove(server, fleet, /*is_filtered=*/false, options);
  const double filtered = CpuPerWatchedMove(server, fleet, /*is_filtered=*/true, options);
  return {{"watches", options.streams},
          {"move_no_filters_cpu_ms", 1e3 * plain},
          {"move_different_filters_cpu_ms", 1e3 * filtered},
          {"filters_over_none", filtered / plain}};
}

Figures MeasureSmallStreams(IdType id_type, const BenchOptions& options) {
  const size_t reports = std::max<size_t>(options.ticks / 5, 1);
  const auto count = static_cast<double>(reports);
  Figures figures = {{"reports", reports}};
  const auto stream_to_dunlin = [&](const std::string& name, const ServerProcess& server) {
    Fleet fleet(options.objects, id_type, /*has_fields=*/false);
    const Client client(server.address());
    fleet.Load(client);
    FleetChanges moves = fleet.Generate(Fleet::Change::kMove, reports);
    const double cpu_before = CpuSecondsOnceIdle(server.pid());
    const Stopwatch stopwatch;
    StreamTicks(client, moves, 1);
    figures[name + "_per_second"] = count / stopwatch.seconds();
    figures[name + "_cpu_us"] = 1e6 * (CpuSecondsOnceIdle(server.pid()) - cpu_before) / count;
    fleet.Check(client);
  };
  const auto stream_to_redis = [&](const std::string& name, RedisPeer::Storage storage) {
    Fleet fleet(options.objects, id_type, /*has_fields=*/false);
    RedisPeer redis(storage);
    LoadRedis(fleet, redis);
    const FleetChanges moves = fleet.Generate(Fleet::Change::kMove, reports);
    const Ids ids = moves.reported.ids();
    figures[name + "_per_second"] = count / redis.Move(ids, moves.degrees, /*per_command=*/1);
    redis.Check(options.objects, ids[reports - 1], moves.degrees[2 * (reports - 1)]);
  };
  std::vector<std::string> flags = ServerFlagsFor(options);
  stream_to_dunlin("memory", ServerProcess(flags));
  stream_to_redis("redis_memory", RedisPeer::Storage::kNone);
  stream_to_dunlin("cluster", LocalCluster(flags).replica());
  const TempDirectory files;
  flags.insert(flags.end(), {"--data-dir", files.PathOf("data")});
  stream_to_dunlin("data_dir", ServerProcess(flags));
  stream_to_redis("redis_fsync_always", RedisPeer::Storage::kSyncAlways);
  return figures;
}

Figures MeasureChurnMemory(const BenchOptions& options) {
  constexpr size_t kLargestTick = 1000;
  const size_t objects = 10 * options.objects;
  Figures columns;
  for (const auto& [name, space] :
       {std::pair("plane", Space::kEuclidean), std::pair("globe", Space::kGeographic)}) {
    Fleet fleet(objects, IdType::kNumber, /*has_fields=*/false, space);
    const ServerProcess server(ServerFlagsFor(options));
    const Client client(server.address());
    Figures& figures = columns[name] = {{"objects", objects}};
    const auto note_peak = [&](const std::string& when) {
      CpuSecondsOnceIdle(server.pid());
      figures["peak_bytes_each_" + when] =
          MemoryOf(server.pid(), "VmHWM") / static_cast<double>(objects);
    };
    fleet.Load(client);
    note_peak("loaded");
    for (const char* const when : {"half_replaced", "all_replaced"}) {
      FleetChanges changes = fleet.Generate(Fleet::Change::kReplace, objects / 2);
      StreamTicks(client, changes, std::min(kLargestTick, objects / 100));
      note_peak(when);
    }
    for (int tick = 0; tick < 2; ++tick) {
      FleetChanges all = fleet.MoveAll();
      StreamTicks(client, all, objects);
    }
    note_peak("all_moved");
    fleet.Check(client);
    note_peak("queried");
  }
  return columns;
}

}  // namespace dunlin::internal
