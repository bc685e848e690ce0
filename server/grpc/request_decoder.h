// Turns the bytes of a gRPC request into a message, within the server's limits. The server turns
// gRPC's own decompression off, because that inflates a whole message before it checks any limit.
#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/support/byte_buffer.h>

#include "absl/status/statusor.h"
#include "server/db/admission_controller.h"

namespace dunlin::internal {

bool IsCompressed(const grpc::ByteBuffer& bytes);

// Reserves memory, and only then inflates and parses `bytes`. Returns the reservation. A request
// that does not parse, or has a field that this server does not know, is an error.
absl::StatusOr<Quota::Share> DecodeRequest(grpc::ByteBuffer& bytes,
                                           google::protobuf::Message& request,
                                           AdmissionController& admission);

// For the health and reflection services, which need no token. Refuses a request over 64 KiB, and
// inflates a smaller one in place if it is compressed.
absl::Status InflateSmallRequest(grpc::ByteBuffer& bytes);

}  // namespace dunlin::internal
