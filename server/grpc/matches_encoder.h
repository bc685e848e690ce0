#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/support/byte_buffer.h>

#include <memory>

#include "dunlin/types.h"
#include "server/rpc/name_table.h"

namespace dunlin::internal {

grpc::Slice Serialize(const google::protobuf::Message& message);

// The bytes of a v1::Matches. A packed column of fixed-width values looks the same on the wire as
// in memory, so long columns are not copied: the buffer holds `matches` until it has been sent.
// `names` is null unless the client asked for compact_names.
grpc::ByteBuffer EncodeMatches(const std::shared_ptr<const Matches>& matches, NameTable* names);

// The bytes of a v1::WatchResponse, made in the same way.
grpc::ByteBuffer EncodeEvent(const std::shared_ptr<const WatchEvent>& event);

}  // namespace dunlin::internal
