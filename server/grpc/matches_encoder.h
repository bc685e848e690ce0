#pragma once

#include <grpcpp/support/byte_buffer.h>

#include <memory>

#include "dunlin/types.h"
#include "server/rpc/name_table.h"

namespace dunlin::internal {

// The bytes of a v1::Matches. A packed column of fixed-width values looks the same on the wire as
// in memory, so the long ones are not copied: the buffer holds `matches` until it has been sent.
// `names` is null unless the client asked for compact_names.
grpc::ByteBuffer EncodeMatches(const std::shared_ptr<const Matches>& matches, NameTable* names);

// The same for a v1::WatchResponse.
grpc::ByteBuffer EncodeEvent(const std::shared_ptr<const WatchEvent>& event);

}  // namespace dunlin::internal
