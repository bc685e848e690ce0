// Helpers that build the messages of stored.proto.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "server/db/log/nats/common.h"
#include "server/db/log/nats/stored.pb.h"

namespace dunlin::internal {

inline stored::Record RecordBy(uint64_t writer) {
  stored::Record record;
  record.set_format(kClusterFormat);
  record.set_writer(writer);
  return record;
}

// How many NATS messages a body of this size takes. An empty body takes one.
inline size_t CountPieces(size_t body_bytes, size_t piece_bytes) {
  return body_bytes == 0 ? 1 : (body_bytes - 1) / piece_bytes + 1;
}

// Appends to `out` the bytes [first, first + count) of the concatenation of `parts`.
inline void AppendRange(std::span<const std::string_view> parts, size_t first, size_t count,
                        std::string& out) {
  out.reserve(out.size() + count);
  for (const std::string_view part : parts) {
    const size_t skipped = std::min(first, part.size());
    const std::string_view taken = part.substr(skipped, count);
    out += taken;
    first -= skipped;
    count -= taken.size();
  }
}

}  // namespace dunlin::internal
