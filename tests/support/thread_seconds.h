#pragma once

#include <ctime>

namespace dunlin::internal {

// The processor time that the calling thread has used.
inline double ThreadSeconds() {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return static_cast<double>(used.tv_sec) + 1e-9 * static_cast<double>(used.tv_nsec);
}

}  // namespace dunlin::internal
