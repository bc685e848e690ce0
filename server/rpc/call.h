#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>

#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "server/db/admission_controller.h"

namespace dunlin::internal {

// One RPC in progress. On the wire every kind of RPC is a pair of streams, so this serves all.
class Call {
 public:
  using Stream = grpc::ServerReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

  Call(grpc::ServerContext& context, Stream& stream, AdmissionController& admission)
      : context_(context), stream_(stream), admission_(admission) {}

  AdmissionController& admission() const { return admission_; }

  bool HasHeader(const char* name) const { return context_.client_metadata().contains(name); }

  // False once the client has sent its last request. `wire`, unless null, gets its bytes.
  absl::StatusOr<bool> ReadNext(google::protobuf::Message& request, std::string* wire = nullptr);
  // For an RPC that takes one request.
  absl::Status Read(google::protobuf::Message& request);
  // What the last request borrowed, which is otherwise held until the next is read.
  Quota::Share TakeRequestMemory() { return std::exchange(request_memory_, {}); }

  // These wait while the client is not reading. One thread may write while another reads.
  absl::Status Write(const grpc::ByteBuffer& response);
  absl::Status Write(const google::protobuf::Message& response);
  // These send the response in one packet with the status.
  absl::Status WriteLast(const grpc::ByteBuffer& response);
  absl::Status WriteLast(const google::protobuf::Message& response);

  // An error once the client has gone or the deadline has passed.
  absl::Status CheckWanted() const;
  // From any thread. Ends the call with this error, and any read that is waiting.
  void Abort(const absl::Status& status);

 private:
  grpc::ServerContext& context_;
  Stream& stream_;
  AdmissionController& admission_;
  Quota::Share request_memory_;
};

// The rest is for asynchronous calls too.

grpc::Slice Serialize(const google::protobuf::Message& message);
// A request that does not parse, or has a field that this server does not know, is an error.
absl::Status ParseRequest(grpc::ByteBuffer& bytes, google::protobuf::Message& request);
absl::Status NoRequest(const google::protobuf::Message& expected);
// For a call that can no longer be written to.
absl::Status WhyEnded(const grpc::ServerContext& context);
// For the end of a call, to which it may add a trailer.
grpc::Status ToGrpc(const absl::Status& status, grpc::ServerContext& context);

}  // namespace dunlin::internal
