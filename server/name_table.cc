#include "server/name_table.h"

#include <array>

namespace dunlin::internal {

bool NameTable::Tabulate(std::span<const std::string_view> names) {
  // Only the latest name with each hash is remembered. That stays in the fastest cache, and one
  // that is forgotten is merely listed again.
  constexpr int kHashBits = 11;
  // A tag and a length.
  constexpr size_t kLeastOverhead = 2;
  std::array<const char*, 1 << kHashBits> latest{};
  std::array<uint32_t, 1 << kHashBits> latest_places;
  distinct_.clear();
  places_.resize(names.size());
  uint32_t* const places = places_.data();
  size_t saved_bytes = 0;
  for (size_t i = 0; i < names.size(); ++i) {
    const std::string_view name = names[i];
    const size_t hash =
        reinterpret_cast<uintptr_t>(name.data()) * 0x9E3779B97F4A7C15 >> (64 - kHashBits);
    if (latest[hash] == name.data()) {
      saved_bytes += name.size() + kLeastOverhead;
    } else {
      latest[hash] = name.data();
      latest_places[hash] = static_cast<uint32_t>(distinct_.size());
      distinct_.push_back(name);
      // The encoder reads it next, and it may lie anywhere in the roster.
      __builtin_prefetch(name.data());
    }
    places[i] = latest_places[hash];
  }
  return saved_bytes > names.size() * sizeof(uint32_t);
}

}  // namespace dunlin::internal
