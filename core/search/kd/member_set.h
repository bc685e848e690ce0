#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace dunlin::internal {

// A set of the queries of a WalkGroup, by their index in it. Unlike std::bitset, it exposes its
// words.
struct MemberSet {
  static constexpr size_t kCapacity = 512;
  static constexpr size_t kWordBits = 64;
  static constexpr size_t kWords = kCapacity / kWordBits;

  bool empty() const { return words == decltype(words){}; }
  bool Has(size_t member) const {
    return (words[member / kWordBits] >> member % kWordBits & 1) != 0;
  }
  void Flip(size_t member) { words[member / kWordBits] ^= uint64_t{1} << member % kWordBits; }

  MemberSet operator&(MemberSet other) const {
    for (size_t i = 0; i < kWords; ++i) other.words[i] &= words[i];
    return other;
  }
  MemberSet operator-(MemberSet other) const {
    for (size_t i = 0; i < kWords; ++i) other.words[i] = words[i] & ~other.words[i];
    return other;
  }

  std::array<uint64_t, kWords> words{};
};

}  // namespace dunlin::internal
