// The suites that use a data directory, which is created under TMPDIR.
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "base/descriptor.h"
#include "bench/redis_peer.h"
#include "bench/scene.h"
#include "bench/suites.h"
#include "tests/storage/stored_server.h"
#include "tests/support/http.h"
#include "tests/support/or_throw.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

constexpr double kBytesPerMb = 1e6;

// Seconds until the tick is acknowledged, and so stored and indexed.
double SendTick(const Client& client, std::span<const uint64_t> ids,
                std::span<const double> degrees) {
  const Stopwatch stopwatch;
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  OrThrow(stream.Write({.ids = {.numbers = ids}, .coordinates = degrees, .end_tick = true}));
  OrThrow(stream.Flush());
  return stopwatch.seconds();
}

// Seconds to write and fsync this many bytes, as a baseline for the disk.
double WriteAndSync(size_t bytes) {
  const TempDirectory files;
  const std::string data(bytes, 'x');
  const Descriptor file(open(files.Write("probe", "").c_str(), O_WRONLY | O_CLOEXEC));
  const Stopwatch stopwatch;
  if (write(file.get(), data.data(), bytes) < 0 || fsync(file.get()) != 0) {
    throw std::runtime_error("cannot write to the temporary directory");
  }
  return stopwatch.seconds();
}

double ServerMetric(StoredServer& server, const std::string& name) {
  return MetricAt(server.process().http_address(), "dunlin_" + name);
}

// One tick of the soak. A twentieth of the ids is new, and the oldest are removed or expire. Every
// text is new, and so is the filter.
void Churn(const Client& client, UpdateStream& stream, uint64_t tick, size_t objects,
           Random& random) {
  const uint64_t first = tick * objects / 20;
  std::vector<std::string> texts;
  std::vector<double> points;
  for (uint64_t id = first; id < first + objects; ++id) {
    texts.push_back(fmt::format("object {:012}", id));
    points.insert(points.end(), {random.Between(-1, 1), random.Between(-1, 1)});
  }
  for (size_t i = 0; i < objects; ++i) texts.push_back(fmt::format("{:020}", random.Bits()));
  const std::vector<std::string_view> views(texts.begin(), texts.end());
  const Ids ids{.names = std::span(views).first(objects)};
  const Field fields[] = {{.name = "speed", .numbers = std::span(points).first(objects)},
                          {.name = "trip", .texts = std::span(views).last(objects)}};
  OrThrow(stream.Write({.ids = ids, .coordinates = points, .fields = fields}));
  OrThrow(stream.Write({.removed = ids.Slice(0, objects / 40), .end_tick = true}));
  OrThrow(stream.Flush());

  const NearestQuery query{.centers = Members{ids.Slice(0, objects / 10)},
                           .k = 8,
                           .where = {{"speed", Condition::Range{.min = random.Between(-1, 1)}}},
                           .output = {.with_fields = {"trip"}}};
  OrThrow(client.Nearest("c", query));
  OrThrow(OrThrow(client.Watch("c", {.query = query, .changes_only = true})).Next());
  const std::string brief = "brief" + std::to_string(tick);
  OrThrow(client.CreateCollection({.name = brief, .space = Space::kEuclidean}));
  OrThrow(client.DeleteCollection(brief));
}

}  // namespace

Figures MeasureIngest(WorkloadKind kind, const BenchOptions& options) {
  // Checkpoints come every few ticks, and must all be in the mean.
  constexpr size_t kTicksPerRound = 6;
  Workload workload(kind, options.objects, kBenchSeed, options.shuffle);
  std::vector<double> degrees;
  const auto advance = [&] {
    workload.Advance();
    degrees = DegreesOf(workload);
  };
  StoredServer server({"--threads", std::to_string(options.threads)});
  server.Restart();
  OrThrow(server.client().CreateCollection({.name = "c", .space = Space::kGeographic}));
  const Ids ids{.numbers = workload.ids()};
  RedisPeer redis(RedisPeer::Storage::kSyncEachSecond);
  advance();
  SendTick(server.client(), workload.ids(), degrees);
  redis.Move(ids, degrees, 1000);
  std::pair<double, size_t> best(INFINITY, 0);
  for (const size_t per_command : {1, 10, 100, 1000}) {
    advance();
    best = std::min(best, {redis.Move(ids, degrees, per_command), per_command});
  }
  Samples ours;
  Samples theirs;
  Samples disk;
  for (size_t round = 0; round < options.rounds; ++round) {
    // The ticks are generated beforehand, so that no checkpoint can run in an untimed pause.
    std::vector<std::vector<double>> ticks(kTicksPerRound);
    for (std::vector<double>& tick : ticks) {
      advance();
      tick = degrees;
    }
    theirs.Add(redis.Move(ids, degrees, best.second));
    sync();
    double seconds = 0;
    for (const auto& tick : ticks) seconds += SendTick(server.client(), workload.ids(), tick);
    ours.Add(seconds / kTicksPerRound);
    redis.Check(options.objects, ids[0], degrees.front());
    disk.Add(WriteAndSync(24 * options.objects));
  }
  return {{"dunlin_ms", ours.median_ms()},
          {"checkpoints", std::llround(ServerMetric(server, "checkpoints_total"))},
          {"write_and_sync_alone_ms", disk.median_ms()},
          {"redis_ms", theirs.median_ms()},
          {"redis_members_per_command", best.second},
          {"redis_version", redis.Version()},
          {"speedup", theirs.median_ms() / ours.median_ms()}};
}

Figures MeasureRestart(const BenchOptions& options) {
  Workload workload(WorkloadKind::kUniform, 10 * options.objects, kBenchSeed, options.shuffle);
  StoredServer server({"--threads", std::to_string(options.threads)});
  server.Restart();
  OrThrow(server.client().CreateCollection({.name = "c", .space = Space::kGeographic}));
  Figures columns;
  double load = 0;
  for (size_t tick = 1; tick <= options.rounds; ++tick, workload.Advance()) {
    const double sent = SendTick(server.client(), workload.ids(), DegreesOf(workload));
    if (tick == 1) load = sent;
    // Kills the server at once, to interrupt any checkpoint. The next server redoes it.
    server.Kill();
    const Stopwatch stopwatch;
    server.Restart();
    const CollectionInfo info = OrThrow(server.client().GetCollection("c"));
    const double restart = stopwatch.seconds();
    if (info.tick != tick || info.object_count != workload.ids().size()) {
      throw std::runtime_error("the restart lost something");
    }
    columns[fmt::format("tick {}", tick)] = {
        {"objects", info.object_count},
        {"tick_ms", 1e3 * sent},
        {"restart_ms", 1e3 * restart},
        {"restart_over_first_load", restart / load},
        {"disk_mb", ServerMetric(server, "data_bytes") / kBytesPerMb}};
  }
  return columns;
}

Figures MeasureSoak(const BenchOptions& options) {
  constexpr int kPeriods = 5;
  StoredServer server;
  server.Restart();
  const Client& client = server.client();
  OrThrow(client.CreateCollection(
      {.name = "c",
       .space = Space::kGeographic,
       .id_type = IdType::kName,
       .expire_after_ticks = 5,
       .fields = {{"speed", FieldType::kNumber}, {"trip", FieldType::kText}}}));
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  Random random(kBenchSeed);
  Figures columns;
  uint64_t tick = 0;
  const Stopwatch stopwatch;
  for (int period = 1; period <= kPeriods; ++period) {
    const double end = std::chrono::duration<double>(options.soak).count() * period / kPeriods;
    std::vector<double> resident;
    std::vector<double> disk;
    do {
      Churn(client, stream, tick++, options.objects / 10, random);
      resident.push_back(MemoryOf(server.process().pid(), "VmRSS") / kBytesPerMb);
      disk.push_back(ServerMetric(server, "data_bytes") / kBytesPerMb);
    } while (stopwatch.seconds() < end);
    columns[fmt::format("to {:.4g}s", end)] = {
        {"ticks", tick},
        {"objects", OrThrow(client.GetCollection("c")).object_count},
        {"median_resident_mb", Percentile(resident, 50)},
        {"most_resident_mb", std::ranges::max(resident)},
        {"median_disk_mb", Percentile(disk, 50)},
        {"most_disk_mb", std::ranges::max(disk)}};
  }
  return columns;
}

}  // namespace dunlin::internal
