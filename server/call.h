#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"

namespace dunlin::internal {

// One RPC in progress. On the wire every kind of RPC is a pair of streams, so this serves all.
class Call {
 public:
  using Stream = grpc::ServerReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

  Call(grpc::ServerContext& context, Stream& stream) : context_(context), stream_(stream) {}

  // False once the client has sent its last request.
  absl::StatusOr<bool> ReadNext(google::protobuf::Message& request);
  // For an RPC that takes one request.
  absl::Status Read(google::protobuf::Message& request);

  // These wait while the client is not reading.
  absl::Status Write(const grpc::ByteBuffer& response);
  absl::Status Write(const google::protobuf::Message& response);
  // Sends the response in one packet with the status.
  absl::Status WriteLast(const google::protobuf::Message& response);

  // An error once the client has gone or the deadline has passed.
  absl::Status CheckWanted() const;

 private:
  grpc::ServerContext& context_;
  Stream& stream_;
};

// The rest is for asynchronous calls too.

grpc::Slice Serialize(const google::protobuf::Message& message);
// A request that does not parse, or has a field that this server does not know, is an error.
absl::Status ParseRequest(grpc::ByteBuffer& bytes, google::protobuf::Message& request);
absl::Status NoRequest(const google::protobuf::Message& expected);
// For a call that can no longer be written to.
absl::Status WhyEnded(const grpc::ServerContext& context);
// Logs what `step` throws, and returns that as a status.
absl::Status RunCatching(absl::FunctionRef<absl::Status()> step);
grpc::Status ToGrpc(const absl::Status& status);

}  // namespace dunlin::internal
