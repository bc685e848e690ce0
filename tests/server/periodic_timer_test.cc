#include "base/periodic_timer.h"

#include <gtest/gtest.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <optional>
#include <thread>

#include "absl/synchronization/notification.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

TEST(PeriodicTimerTest, BlockedCallsHoldUpNoOtherTimer) {
  constexpr int kBlocked = 20;
  constexpr auto kInterval = std::chrono::milliseconds(2);
  absl::Notification release;
  std::atomic<int> blocked = 0;
  std::atomic<int> calls = 0;
  std::deque<PeriodicTimer> timers;
  for (int i = 0; i < kBlocked; ++i) {
    timers.emplace_back(kInterval, [&] {
      ++blocked;
      release.WaitForNotification();
    });
  }
  timers.emplace_back(kInterval, [&] { ++calls; });
  EXPECT_TRUE(Eventually([&] { return blocked == kBlocked; }));
  calls = 0;
  EXPECT_TRUE(Eventually([&] { return calls >= 50; }));
  EXPECT_EQ(blocked, kBlocked) << "a timer was called again during its own call";
  release.Notify();
}

TEST(PeriodicTimerTest, TheDestructorWaitsForTheCallInProgress) {
  std::atomic<int> begun = 0;
  std::atomic<int> ended = 0;
  std::optional<PeriodicTimer> timer;
  timer.emplace(std::chrono::milliseconds(1), [&] {
    ++begun;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    ++ended;
  });
  ASSERT_TRUE(Eventually([&] { return begun != 0; }));
  timer.reset();
  EXPECT_EQ(ended, begun);
}

}  // namespace
}  // namespace dunlin::internal
