#pragma once

#include <cstdio>
#include <cstdlib>

namespace dunlin::internal::simt {

// Fills memory that nobody has written. As an index it is far out of range.
inline constexpr int kPoison = 0xEE;

[[noreturn]] inline void Fault(const char* what) {
  std::fprintf(stderr, "SIMT harness: %s\n", what);
  std::abort();
}

}  // namespace dunlin::internal::simt
