#include "core/exec/work_queue.h"

#include <vector>

#include "tests/support/matchers.h"
#include "tests/support/work_queue_simulation.h"

namespace dunlin::internal {
namespace {

// A device that is as fast as two workers together, at no fixed cost.
Speeds EvenSpeeds() {
  Speeds speeds{.worker = 2e-6};
  speeds.device.Observe(1000, 1e-3);
  return speeds;
}

constexpr WorkQueue::Options kTwoWorkers{
    .workers = 2, .max_worker_batch = 1000, .max_device_batch = 1'000'000};

TEST(WorkQueueTest, TheDeviceTakesHalvingBatchesFromTheDenseEndAndLeavesAWindow) {
  WorkQueue queue({{70'000, 100'000}, {0, 70'000}}, kTwoWorkers, EvenSpeeds());
  const Ranges first = queue.TakeForDevice(0);
  EXPECT_EQ(first.at(0).begin, 70'000);
  EXPECT_NEAR(SizeOf(first), 25'000, 1);
  for (int batch = 0; batch < 25; ++batch) {
    const Ranges small = queue.TakeForWorker(0);
    EXPECT_LT(small.at(0).begin, 70'000);
    EXPECT_EQ(SizeOf(small), 1000);
  }
  queue.DeviceFinished(SizeOf(first), 0.025);
  EXPECT_NEAR(SizeOf(queue.TakeForDevice(0.025)), 12'500, 10);
}

TEST(WorkQueueTest, WhatTheDeviceReturnsGoesOnlyToTheWorkers) {
  WorkQueue::Options options = kTwoWorkers;
  options.shared = false;
  WorkQueue queue({{0, 5000}}, options, {});
  EXPECT_EQ(SizeOf(queue.TakeForWorker(0)), 0);
  EXPECT_EQ(SizeOf(queue.TakeForDevice(0)), 5000);
  EXPECT_EQ(queue.DeviceDelivered(5000), 5000);
  queue.Return({7, 9});
  EXPECT_FALSE(queue.has_device_work());
  EXPECT_EQ(queue.TakeForWorker(0).at(0).begin, 7);
  EXPECT_TRUE(queue.empty());
}

TEST(WorkQueueTest, ADeviceThatSeemedUselessIsTriedAgain) {
  Speeds speeds{.worker = 1e-7};
  speeds.device.Observe(0, 1);
  int skipped = 0;
  for (; skipped < 100; ++skipped) {
    const WorkQueue queue({{0, 100'000}}, kTwoWorkers, speeds);
    if (queue.has_device_work()) break;
    speeds = queue.speeds();
  }
  EXPECT_EQ(skipped, 16);
}

TEST(WorkQueueTest, IdleWorkersOvertakeTheDeviceFromTheEndOfItsBatch) {
  WorkQueue::Options options = kTwoWorkers;
  options.overtakes = true;
  WorkQueue queue({{0, 4000}}, options, EvenSpeeds());
  const size_t batch = SizeOf(queue.TakeForDevice(0));
  for (size_t left = 4000 - batch; left > 0;) left -= SizeOf(queue.TakeForWorker(0));
  const Ranges in_time = queue.TakeForWorker(0);
  EXPECT_EQ(in_time.at(0).end, batch);
  EXPECT_EQ(SizeOf(in_time), 16);
  const size_t late = SizeOf(queue.TakeForWorker(1));
  EXPECT_GT(late, 200);
  EXPECT_FALSE(queue.empty());
  EXPECT_EQ(queue.DeviceDelivered(batch), batch - 16 - late);
  EXPECT_TRUE(queue.empty());
}

TEST(WorkQueueTest, WorkersTakeFullBatchesUnlessTheDeviceIsAboutToDeliver) {
  WorkQueue::Options options = kTwoWorkers;
  options.overtakes = true;
  WorkQueue queue({{0, 100'000}}, options, {.worker = 1e-6});
  EXPECT_EQ(SizeOf(queue.TakeForWorker(0)), 1000);
  queue.TakeForDevice(0);
  EXPECT_EQ(SizeOf(queue.TakeForWorker(0)), 32);
  EXPECT_EQ(SizeOf(queue.TakeForWorker(0.01)), 1000);
}

TEST(WorkQueueTest, ADeviceWhoseRowsCostAsMuchToFinishAsToSearchGetsNothing) {
  Speeds speeds = EvenSpeeds();
  EXPECT_NEAR(WorkQueue({}, kTwoWorkers, speeds).SavingsFor(100'000), 0.05, 1e-9);
  speeds.finishing = speeds.worker;
  const WorkQueue queue({{0, 100'000}}, kTwoWorkers, speeds);
  EXPECT_FALSE(queue.has_device_work());
  EXPECT_EQ(queue.SavingsFor(100'000), 0);
}

TEST(CostModelTest, SeparatesTheFixedCostFromTheRest) {
  CostModel model;
  for (const size_t size : {1000, 50'000, 20'000}) {
    model.Observe(size, 0.002 + 1e-7 * static_cast<double>(size));
  }
  EXPECT_NEAR(model.fixed(), 0.002, 1e-9);
  EXPECT_NEAR(model.per_query(), 1e-7, 1e-12);
}

TEST(WorkQueueSimulationTest, SharingIsBalancedAndNeverMuchSlowerThanTheBetterSide) {
  Random random;
  for (const size_t workers : {2, 16}) {
    for (const double speed : {0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0}) {
      SCOPED_TRACE(::testing::Message() << workers << " workers, device at " << speed);
      const SimulationSummary at_once = SummarizeSimulations({workers, speed, 0}, 1, 10, random);
      EXPECT_LT(at_once.imbalance, 0.1);
      EXPECT_LT(at_once.time_ratio, 1.05);
      // A device with a fixed cost must first be measured.
      const SimulationSummary in_time = SummarizeSimulations({workers, speed, 1e-3}, 3, 10, random);
      EXPECT_LT(in_time.imbalance, 0.1);
      EXPECT_LT(in_time.time_ratio, 1.05);
    }
  }
}

TEST(WorkQueueSimulationTest, NoAnswerWaitsForAVerySlowDevice) {
  Random random;
  // Even the first answer, and those in which the device is measured again.
  EXPECT_LT(SummarizeSimulations({16, 0.001, 0}, 1, 40, random).time_ratio, 1.02);
  EXPECT_LT(SummarizeSimulations({2, 1, 10}, 1, 40, random).time_ratio, 1.02);
}

}  // namespace
}  // namespace dunlin::internal
