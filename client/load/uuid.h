// Name ids for generated objects.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>

namespace dunlin::internal {

inline constexpr size_t kUuidBytes = 36;

// A name in the form of a UUID. It begins with `key` in hexadecimal, so names sort as their keys
// do.
inline std::string UuidOf(uint64_t key) {
  const uint64_t more = key * 0x9e3779b97f4a7c15;
  return fmt::format("{:08x}-{:04x}-{:04x}-{:04x}-{:012x}", key >> 32, (key >> 16) & 0xffff,
                     key & 0xffff, more & 0xffff, more >> 16);
}

}  // namespace dunlin::internal
