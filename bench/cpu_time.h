// The CPU time of a process, over all its threads.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <ctime>
#include <stdexcept>
#include <thread>

#include "tests/support/process.h"

namespace dunlin::internal {

inline double CpuSecondsOf(pid_t pid) {
  clockid_t clock = 0;
  timespec used{};
  if (clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &used) != 0) {
    throw std::runtime_error("cannot read the CPU time of a process; has it exited?");
  }
  return static_cast<double>(used.tv_sec) + 1e-9 * static_cast<double>(used.tv_nsec);
}

// Like CpuSecondsOf, but first waits until the process is all but idle. So the difference of two
// readings includes the background work that was started between them, and no other.
inline double CpuSecondsOnceIdle(pid_t pid) {
  constexpr std::chrono::duration<double> kPause(0.02);
  double used = 0;
  Eventually([&] {
    const double before = CpuSecondsOf(pid);
    std::this_thread::sleep_for(kPause);
    used = CpuSecondsOf(pid);
    return used - before < kPause.count() / 10;
  });
  return used;
}

}  // namespace dunlin::internal
