// Tests that the device does the work, and how much work it does. tests/core checks its answers.
#include <string>
#include <vector>

#include "client/load/workload.h"
#include "tests/simt/harness.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

class DeviceTest : public EngineFixture {
 protected:
  explicit DeviceTest(Backend chosen = Backend::kGpu, const GpuOptions& options = {})
      : EngineFixture({chosen}, options) {}

  void Put(std::span<const double> points) { EngineFixture::Put({points.begin(), points.end()}); }
  std::vector<uint64_t> Rebuilds() const {
    const auto rebuilds = accelerator->totals().work.rebuilds;
    return {rebuilds.begin(), rebuilds.end()};
  }

  Random random;
};

TEST_F(DeviceTest, AnswersNearlyAllOfEveryCloudThatFloat32CanResolve) {
  for (const Cloud& cloud : Clouds()) {
    // These clouds have neighbors closer than 1e-18, or than 2^-45 of their coordinates.
    const auto is = [&](const char* name) { return cloud.name.starts_with(name); };
    const bool is_too_fine = is("Microscopic") || is("EveryScale") || is("FarFromTheOrigin");
    // Only the quadtree gives up on them. The k-d searches, used above 3-D, never do.
    if (is_too_fine && cloud.dimensions <= 3) continue;
    Create(cloud.space, cloud.dimensions);
    Put(cloud.Generate(600, random));
    const uint64_t before = accelerator->totals().queries_answered;
    Ask({.centers = AllObjects(), .k = 8});
    EXPECT_GE(accelerator->totals().queries_answered - before, 570) << cloud.name;
    OrThrow(engine.DeleteCollection("c"));
  }
}

TEST_F(DeviceTest, AnswersAtTheLargestK) {
  Create();
  Put(CloudNamed("Uniform2D").Generate(12'000, random));
  const std::vector<double> points = CloudNamed("Uniform2D").Generate(3, random);
  Ask({.centers = Points{points}, .k = kMaxK});
  EXPECT_EQ(accelerator->totals().queries_answered, 3);
}

TEST_F(DeviceTest, ExaminesAFewHundredObjectsPerQueryAndSettlesFewInDoublePrecision) {
  Create();
  const std::vector<uint64_t> members = FirstNumbers(600);
  for (const auto& [name, kind] : WorkloadKinds()) {
    Put(Workload(kind, 30'000, 1, /*shuffled=*/false).coordinates());
    const DeviceWork before = accelerator->totals().work;
    Ask({.centers = Members{{.numbers = members}}, .k = 32});
    const DeviceWork after = accelerator->totals().work;
    EXPECT_LT(after.objects_examined - before.objects_examined, 300 * members.size()) << name;
    EXPECT_LT(after.double_distances - before.double_distances, members.size()) << name;
  }
  EXPECT_LT(accelerator->totals().queries_returned, 10);
}

TEST_F(DeviceTest, ATickTakesFewLaunchesAndWaitsAndSendsEachObjectOnce) {
  for (const auto& [name, kind] : WorkloadKinds()) {
    SCOPED_TRACE(name);
    Create();
    Workload workload(kind, 20'000, 1, /*shuffled=*/false);
    Put(workload.coordinates());
    workload.Advance();
    const DeviceWork before = accelerator->totals().work;
    const simt::Usage usage = simt::GetUsage();
    Put(workload.coordinates());
    Ask({.centers = AllObjects(), .k = 32});
    const DeviceWork after = accelerator->totals().work;
    // Eight launches and two waits build the tree, one launch makes its tiles, and the only slice
    // takes one of each.
    EXPECT_EQ(after.launches - before.launches, 10);
    EXPECT_EQ(after.host_waits - before.host_waits, 3);
    EXPECT_LE(after.bytes_uploaded - before.bytes_uploaded, 26 * 20'000);
    if (backend.is_simulated()) {
      EXPECT_EQ(simt::GetUsage().sleeping_waits - usage.sleeping_waits, 3);
      EXPECT_EQ(simt::GetUsage().spinning_waits, 0);
    }
    OrThrow(engine.DeleteCollection("c"));
  }
}

TEST_F(DeviceTest, RowsInTheDevicesMemoryOutliveTheirStreamAndLaterAnswers) {
  Create();
  Put(CloudNamed("Uniform2D").Generate(500, random));
  const std::shared_ptr<const Matches> held = OrThrow(Newest().Nearest({AllObjects(), 4})).Next();
  ASSERT_TRUE(held->from_gpu);
  const std::vector<double> copy(held->distances.begin(), held->distances.end());
  Put(CloudNamed("Clusters2D").Generate(500, random));
  Ask({.centers = AllObjects(), .k = 4});
  EXPECT_THAT(held->distances, ::testing::ElementsAreArray(copy));
}

TEST_F(DeviceTest, KeepsThePartitionWhileTheDistributionHolds) {
  for (const auto& [name, kind] : WorkloadKinds()) {
    Create();
    Workload workload(kind, 20'000, 1, /*shuffled=*/false);
    for (int tick = 0; tick < 12; ++tick) {
      Put(workload.coordinates());
      for (int step = 0; step < 5; ++step) workload.Advance();
    }
    OrThrow(engine.DeleteCollection("c"));
  }
  EXPECT_THAT(Rebuilds(), ElementsAre(3, 0, 0));
}

TEST_F(DeviceTest, RebuildsInTheTickOfAShiftAndSaysWhy) {
  const Workload spread(WorkloadKind::kUniform, 20'000, 1, /*shuffled=*/false);
  const Workload gathered(WorkloadKind::kHotspots, 20'000, 1, /*shuffled=*/false);
  Create();
  Put(spread.coordinates());
  Put(gathered.coordinates());
  EXPECT_THAT(Rebuilds(), ElementsAre(1, 0, 1));
  std::vector<double> with_a_stray(gathered.coordinates().begin(), gathered.coordinates().end());
  with_a_stray[0] = with_a_stray[1] = 1e6;
  Put(with_a_stray);
  EXPECT_THAT(Rebuilds(), ElementsAre(1, 1, 1));
  const std::vector<uint64_t> most = FirstNumbers(19'000);
  Apply({.removed = {.numbers = most}, .end_tick = true});
  EXPECT_THAT(Rebuilds(), ElementsAre(1, 1, 2));
}

TEST_F(DeviceTest, AStalledReaderHoldsTwoBatchesAndNotTheDevice) {
  BackendOptions options = OptionsFor(backend);
  options.accelerator.max_batch_neighbors = 100;
  const auto limited = std::make_shared<Accelerator>(OrThrow(options.open_device(options.device)),
                                                     options.accelerator);
  Engine small({.threads = 1, .internal_accelerator = limited});
  OrThrow(small.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  const Workload workload(WorkloadKind::kUniform, 2000, 1, /*shuffled=*/false);
  OrThrow(small.Update("c", {.ids = {.numbers = workload.ids()},
                             .coordinates = workload.coordinates(),
                             .end_tick = true}));
  const Snapshot snapshot = OrThrow(small.GetSnapshot("c"));
  MatchStream stalled = OrThrow(snapshot.Nearest({AllObjects(), 1}));
  const Table other = RowsOf(OrThrow(snapshot.Nearest({AllObjects(), 1})));
  // The stalled stream holds three chunks of rows read ahead, and two batches from the device.
  EXPECT_LE(limited->totals().queries_answered, 2000 + 5 * 100);
  EXPECT_EQ(Difference(RowsOf(std::move(stalled)), other), "");
}

class SmallDeviceTest : public DeviceTest {
 protected:
  SmallDeviceTest() : DeviceTest(Backend::kGpu, {.search_bytes = 100'000}) {}
};

TEST_F(SmallDeviceTest, AnswersInSlicesWhatDoesNotFit) {
  Create(Space::kEuclidean, 3);
  const std::vector<uint64_t> ids = FirstNumbers(1500);
  const std::vector<double> points = CloudNamed("Clusters3D").Generate(ids.size(), random);
  const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  Oracle oracle(Space::kEuclidean, 3);
  oracle.Apply(batch);
  Apply(batch);
  const NearestQuery query{.centers = AllObjects(), .k = 20};
  EXPECT_EQ(Difference(Ask(query), oracle.Nearest(query)), "");
  EXPECT_GT(accelerator->totals().queries_answered, ids.size() * 95 / 100);
  // A round is a slice, and there is room for about 50 queries in each.
  EXPECT_GT(accelerator->totals().work.rounds, 20);
}

class HybridDeviceTest : public DeviceTest {
 protected:
  HybridDeviceTest() : DeviceTest(Backend::kHybrid) {}
};

TEST_F(HybridDeviceTest, GivesTheDeviceTheDenseCellsAndTheWorkersTheSparse) {
  // The even ids are crowded into a corner.
  std::vector<double> points = CloudNamed("Uniform2D").Generate(200'000, random);
  for (size_t i = 0; i < points.size(); ++i) {
    if (i / 2 % 2 == 1) points[i] = 2000 + points[i] / 100;
  }
  Create();
  Put(points);
  std::vector<uint64_t> first_on_device;
  std::vector<uint64_t> first_on_workers;
  MatchStream stream = OrThrow(Newest().Nearest({AllObjects(), 1}));
  // While nothing is read, the workers stop and the device's first batch gets done.
  ASSERT_TRUE(Eventually([&] { return accelerator->totals().queries_answered > 0; }));
  while (const auto matches = stream.Next()) {
    (matches->from_gpu ? first_on_device : first_on_workers)
        .push_back(matches->query_ids[0].number);
  }
  EXPECT_EQ(first_on_device.at(0) % 2, 0);
  EXPECT_EQ(first_on_workers.at(0) % 2, 1);
}

TEST(DefaultLimitsTest, SmallCollectionsAndRequestsStayOnTheCpu) {
  const auto accelerator =
      std::make_shared<Accelerator>(OpenTestDevice(), Accelerator::Options{.shared = false});
  Engine engine({.internal_accelerator = accelerator});
  OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  const Workload workload(WorkloadKind::kUniform, 40'000, 1, /*shuffled=*/false);
  const auto run = [&](size_t objects, size_t queries) {
    OrThrow(engine.Update("c", {.ids = {.numbers = workload.ids().first(objects)},
                                .coordinates = workload.coordinates().first(2 * objects),
                                .end_tick = true}));
    SubjectOf(engine).nearest("c", {Members{{.numbers = workload.ids().first(queries)}}, 1});
    return accelerator->totals();
  };
  EXPECT_EQ(run(10'000, 10'000).work.launches, 0);
  EXPECT_EQ(run(40'000, 1000).queries_answered, 0);
  EXPECT_GT(run(40'000, 10'000).queries_answered, 9900);
}

}  // namespace
}  // namespace dunlin::internal
