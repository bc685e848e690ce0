#include "server/rpc/name_table.h"

#include <array>

#include "core/model/wire_bytes.h"

namespace dunlin::internal {

bool NameTable::Tabulate(std::span<const std::string_view> names) {
  // A direct-mapped cache of the latest name with each hash, small enough for L1. A name that was
  // evicted is just added to the table again.
  constexpr int kHashBits = 11;
  std::array<const char*, 1 << kHashBits> latest{};
  std::array<uint32_t, 1 << kHashBits> latest_places{};
  if (distinct_.size() < names.size()) distinct_.resize(names.size());
  places_.resize(names.size());
  std::string_view* const distinct = distinct_.data();
  uint32_t* place = places_.data();
  uint32_t count = 0;
  size_t bytes = 0;
  for (const std::string_view name : names) {
    const size_t hash =
        reinterpret_cast<uintptr_t>(name.data()) * 0x9E3779B97F4A7C15 >> (64 - kHashBits);
    // Branch-free, because whether a name is new is unpredictable.
    const auto is_new = static_cast<uint32_t>(latest[hash] != name.data());
    latest[hash] = name.data();
    *place++ = latest_places[hash] += (count - latest_places[hash]) & -is_new;
    distinct[count] = name;
    count += is_new;
    bytes += name.size() + kTextOverhead;
  }
  count_ = count;
  return WireBytes(this->distinct()) + names.size() * sizeof(uint32_t) < bytes;
}

}  // namespace dunlin::internal
