#pragma once

#include <google/protobuf/message.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/sync_stream.h>

#include <string_view>

#include "absl/status/statusor.h"
#include "server/rpc/call.h"

namespace dunlin::internal {

// A Call over gRPC's synchronous API. On the wire every kind of RPC is a pair of streams, so this
// serves them all. A stalled client blocks one of gRPC's threads, and no worker.
class GrpcCall : public Call {
 public:
  using Stream = grpc::ServerReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;

  GrpcCall(grpc::ServerContext& context, Stream& stream, AdmissionController& admission)
      : context_(context), stream_(stream), admission_(admission) {}

  absl::Status CheckWanted() const override;
  bool needs_current() const override;
  std::string_view authorization() const override;
  absl::StatusOr<bool> ReadNext(google::protobuf::Message& request) override;
  absl::Status Write(const google::protobuf::Message& response, bool is_last) override;
  absl::Status WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                            bool is_last) override;
  // gRPC sends no trailers with this status.
  void Abort(const absl::Status& error) override;

 private:
  absl::Status WriteBytes(const grpc::ByteBuffer& response, bool is_last);

  grpc::ServerContext& context_;
  Stream& stream_;
  AdmissionController& admission_;
};

// The rest is for asynchronous calls too.

std::string_view AuthorizationOf(const grpc::ServerContext& context);
// Ends a call at once. TryCancel would tell the client only CANCELLED.
void CancelWithStatus(grpc::ServerContextBase& context, const absl::Status& error);
// DEADLINE_EXCEEDED or CANCELLED, for a call that can no longer be written to.
absl::Status WhyEnded(const grpc::ServerContext& context);
// The status to end a call with. Its payloads become trailers in `context`.
grpc::Status ToGrpc(const absl::Status& status, grpc::ServerContext& context);

}  // namespace dunlin::internal
