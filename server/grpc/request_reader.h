#pragma once

#include <grpcpp/impl/call.h>
#include <grpcpp/impl/call_op_set.h>
#include <grpcpp/support/byte_buffer.h>

#include <cstddef>
#include <optional>

namespace dunlin::internal {

// Reads the requests of a synchronous call. Unlike grpc::ServerReader, it can tell without waiting
// whether the next one has arrived. For one thread at a time.
class RequestReader {
 public:
  explicit RequestReader(grpc::internal::Call& call) : call_(call) {}
  RequestReader(const RequestReader&) = delete;
  RequestReader& operator=(const RequestReader&) = delete;
  // Cancels the call if Peek is still expecting a request.
  ~RequestReader();

  // Waits for the next request. False if there are no more.
  bool Read(grpc::ByteBuffer& request);
  // The size of the next request, if it has arrived. Looking for one in vain delays the response to
  // a client that waits for each, so after each miss in a row it looks half as often.
  std::optional<size_t> Peek();

 private:
  // Starts to receive a request unless that has begun, and waits for it until `deadline`.
  void Receive(gpr_timespec deadline);

  grpc::internal::Call& call_;
  // Set while gRPC is receiving into `request_`.
  std::optional<grpc::internal::CallOpSet<grpc::internal::CallOpRecvMessage<grpc::ByteBuffer>>>
      receiving_;
  // Once that has ended, and until Read: whether there was a request.
  std::optional<bool> has_request_;
  grpc::ByteBuffer request_;
  // How many calls of Peek will still not look, and how many after the next miss.
  int skips_left_ = 0;
  int skips_after_miss_ = 0;
};

}  // namespace dunlin::internal
