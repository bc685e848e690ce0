#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include <functional>
#include <optional>

#include "base/stopwatch.h"
#include "server/grpc/grpc_service.h"

namespace dunlin::internal {

// One RPC over gRPC's asynchronous API: a state machine whose steps never wait. The thread of a
// CallQueue runs them all, as its completion queue reports the operations that they start. This
// class accepts, authorizes and measures the call, and starts to read its first request.
class AsyncCall {
 public:
  // The tag of an operation in the completion queue.
  struct Tag {
    AsyncCall* call;
    void (AsyncCall::*on_complete)(bool ok);
  };

  // What the calls of one CallQueue share.
  struct Setup {
    Service& service;
    GrpcService& grpc_service;
    const Service::Method& method;
    grpc::ServerCompletionQueue& queue;
    // May be called from any thread, and leads to a call of Advance.
    std::function<void(AsyncCall*)> wake;
  };

  // Waits for a client. `setup` must outlive the call.
  explicit AsyncCall(const Setup& setup);
  AsyncCall(const AsyncCall&) = delete;
  AsyncCall& operator=(const AsyncCall&) = delete;
  virtual ~AsyncCall();

  // The completion queue has reported one of this call's tags.
  void Complete(const Tag& tag, bool ok);
  // Starts the next operations, if there are any to start.
  virtual void Advance() = 0;

  bool has_client() const { return stopwatch_.has_value(); }
  // Whether no more tags will come for the call, so that it may be destroyed.
  bool is_over() const {
    return !is_reading_ && !is_sending_ && !is_used_by_thread() && (is_done_ || !has_client());
  }

 protected:
  // May refuse a call that is authorized.
  virtual absl::Status Admit() = 0;
  // `request` is null if the client sends no more. It may be swapped out.
  virtual void OnRequest(grpc::ByteBuffer* request) = 0;
  // Whether another thread may still use the call.
  virtual bool is_used_by_thread() const = 0;

  // One read and one of the other three may be in flight at a time.
  void StartRead();
  void SendHeader(const char* name, const char* value);
  void Send(const grpc::ByteBuffer& response, grpc::WriteOptions options = {});
  void Finish(const absl::Status& status);

  // From any thread.
  void Wake() { setup_.wake(this); }
  Service& service() const { return setup_.service; }
  const Service::Method& method() const { return setup_.method; }
  const grpc::ServerContext& context() const { return context_; }

  bool is_reading() const { return is_reading_; }
  bool is_sending() const { return is_sending_; }
  // Whether operations may be started: the call has a client, and neither side has ended it.
  bool is_open() const { return has_client() && !is_done_ && !outcome_; }

 private:
  void OnAccepted(bool ok);
  void OnRead(bool ok);
  void OnSent(bool ok);
  void OnDone(bool ok);

  const Setup& setup_;
  grpc::ServerContext context_;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> rpc_{&context_};
  std::optional<Stopwatch> stopwatch_;
  Tag accept_tag_{this, &AsyncCall::OnAccepted};
  Tag read_tag_{this, &AsyncCall::OnRead};
  Tag send_tag_{this, &AsyncCall::OnSent};
  Tag done_tag_{this, &AsyncCall::OnDone};
  // The wait for a client counts as a read.
  bool is_reading_ = true;
  bool is_sending_ = false;
  bool is_done_ = false;
  // What the call ends with, once that is known.
  std::optional<absl::Status> outcome_;
  grpc::ByteBuffer request_;
};

}  // namespace dunlin::internal
