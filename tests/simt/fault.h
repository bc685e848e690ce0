// How the harness exposes a mistake in the code under test: poisoned memory, and aborts.
#pragma once

#include <cstdio>
#include <cstdlib>

namespace dunlin::internal::simt {

// The byte that fills uninitialized memory. An index made of it is far out of range.
inline constexpr int kPoison = 0xEE;

[[noreturn]] inline void Fault(const char* what) {
  std::fprintf(stderr, "SIMT harness: %s\n", what);
  std::abort();
}

}  // namespace dunlin::internal::simt
