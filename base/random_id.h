#pragma once

#include <cstdint>
#include <random>

namespace dunlin::internal {

// A random 64-bit id from std::random_device. Never 0.
inline uint64_t RandomId() {
  std::random_device device;
  return std::uniform_int_distribution<uint64_t>(1)(device);
}

}  // namespace dunlin::internal
