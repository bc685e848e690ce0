#pragma once

#include <google/protobuf/descriptor.h>
#include <grpcpp/channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <chrono>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// One RPC in protobuf's JSON form. It goes through a channel to the server itself, and so meets the
// same tokens, limits and metrics as any other. For one thread. Destroying it cancels the call.
class JsonCall {
 public:
  // NOT_FOUND, listing the methods, if there is none of that name.
  static absl::StatusOr<const google::protobuf::MethodDescriptor*> FindMethod(
      std::string_view name);

  // `body` is one request or, for a method that takes a stream, one on each line.
  static absl::StatusOr<std::unique_ptr<JsonCall>> Start(
      const std::shared_ptr<grpc::Channel>& channel,
      const google::protobuf::MethodDescriptor& method, const std::string& authorization,
      std::string_view body);

  JsonCall(const JsonCall&) = delete;
  JsonCall& operator=(const JsonCall&) = delete;
  ~JsonCall();

  // Whether a response or the end has come.
  bool WaitFor(std::chrono::milliseconds timeout);
  // Once it has: the response as a line, "" at the end, or the call's error.
  absl::StatusOr<std::string> Next();
  // The error, if the call has ended in one.
  absl::Status failure() const;

 private:
  explicit JsonCall(const google::protobuf::MethodDescriptor& method) : method_(method) {}

  absl::Status AddRequest(std::string_view json);
  void Advance(void* tag, bool ok);

  const google::protobuf::MethodDescriptor& method_;
  grpc::ClientContext context_;
  grpc::CompletionQueue queue_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream_;
  // The addresses of the next four are the tags of the operations on them.
  std::deque<grpc::ByteBuffer> requests_;
  bool has_sent_all_ = false;
  grpc::ByteBuffer response_;
  grpc::Status status_;
  bool is_writing_ = false;
  bool has_response_ = false;
  bool has_ended_ = false;
};

}  // namespace dunlin::internal
