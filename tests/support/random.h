#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>
#include <random>
#include <string>

namespace dunlin::internal {

// How often a test repeats: DUNLIN_TEST_TRIALS, or `usual`.
inline size_t TrialCount(size_t usual) {
  const char* const text = std::getenv("DUNLIN_TEST_TRIALS");  // NOLINT(concurrency-mt-unsafe)
  return text == nullptr ? usual : std::stoull(text);
}

// A random number generator for tests. By default the seed is DUNLIN_TEST_SEED, or 1, and is
// printed to stderr.
class Random {
 public:
  Random() {
    const char* const text = std::getenv("DUNLIN_TEST_SEED");  // NOLINT(concurrency-mt-unsafe)
    const std::string seed = text == nullptr ? "1" : text;
    std::fprintf(stderr, "DUNLIN_TEST_SEED=%s\n", seed.c_str());
    engine_.seed(std::stoull(seed));
  }
  explicit Random(uint64_t seed) : engine_(seed) {}

  uint64_t Bits() { return engine_(); }
  size_t Below(size_t limit) { return engine_() % limit; }
  bool OneIn(size_t count) { return Below(count) == 0; }
  double Between(double low, double high) {
    return std::uniform_real_distribution(low, high)(engine_);
  }
  double Normal(double deviation) { return std::normal_distribution(0.0, deviation)(engine_); }

  template <typename T>
  T Among(std::initializer_list<T> choices) {
    return choices.begin()[Below(choices.size())];
  }
  template <typename Range>
  void Shuffle(Range& range) {
    std::ranges::shuffle(range, engine_);
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace dunlin::internal
