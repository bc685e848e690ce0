// Makes the messages of stored.proto.
#pragma once

#include <cstdint>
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

// Even an empty body takes one.
inline size_t CountPieces(std::string_view body, size_t piece_bytes) {
  return body.empty() ? 1 : (body.size() - 1) / piece_bytes + 1;
}

inline void CutPiece(std::string_view body, size_t piece_bytes, size_t index,
                     stored::Piece& piece) {
  piece.mutable_body()->assign(body.substr(index * piece_bytes, piece_bytes));
  piece.set_continues(index + 1 < CountPieces(body, piece_bytes));
}

}  // namespace dunlin::internal
