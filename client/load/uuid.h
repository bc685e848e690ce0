// Name ids for generated objects.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

namespace dunlin::internal {

inline constexpr size_t kUuidBytes = 36;

// A name in the form of a UUID. It begins with `key` in hexadecimal, so names sort as their keys
// do.
inline std::string UuidOf(uint64_t key) {
  const uint64_t more = key * 0x9e3779b97f4a7c15;
  return fmt::format("{:08x}-{:04x}-{:04x}-{:04x}-{:012x}", key >> 32, (key >> 16) & 0xffff,
                     key & 0xffff, more & 0xffff, more >> 16);
}

// The key that UuidOf made `name` from.
inline uint64_t KeyOfUuid(std::string_view name) {
  std::string digits(name.substr(0, 18));
  std::erase(digits, '-');
  return std::strtoull(digits.c_str(), nullptr, 16);
}

}  // namespace dunlin::internal
