#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include <atomic>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <optional>

#include "base/stopwatch.h"
#include "proto/views.h"
#include "server/db/subscription.h"
#include "server/grpc/grpc_service.h"

namespace dunlin::internal {

// One Watch RPC over gRPC's asynchronous API: a state machine whose steps never wait. One thread
// runs them all, as its completion queue reports the operations that they start. A call has at most
// one message in flight, and asks its subscription for more only once that has been sent. So a
// client that stops reading simply stops the call.
class WatchCall {
 public:
  // The tag of an operation in the completion queue.
  struct Tag {
    WatchCall* call;
    void (WatchCall::*on_complete)(bool ok);
  };

  // Waits for a client. `wake` may be called from any thread, and must lead to a call of Advance.
  WatchCall(Service& service, GrpcService& grpc_service, grpc::ServerCompletionQueue& queue,
            const std::function<void(WatchCall*)>& wake);
  WatchCall(const WatchCall&) = delete;
  WatchCall& operator=(const WatchCall&) = delete;
  ~WatchCall();

  // The completion queue has reported one of this call's tags.
  void Complete(const Tag& tag, bool ok);
  // Starts the next operation, if there is one to start.
  void Advance();

  bool has_client() const { return stopwatch_.has_value(); }
  // Whether no more tags will come for the call, so that it may be destroyed.
  bool is_over() const { return !is_busy_ && !opening_.valid() && (is_done_ || !has_client()); }

 private:
  // The request, from when it is parsed until the subscription is open.
  struct Parsed {
    Quota::Share memory;
    v1::WatchRequest request;
    MessageViews views;
    WatchQuery query;
  };

  void OnAccepted(bool ok);
  void OnRead(bool ok);
  void OnSent(bool ok);
  void OnDone(bool ok);

  absl::Status Admit();
  absl::Status Parse();
  absl::Status Open();
  absl::Status SendNext();
  void Finish(const absl::Status& status);
  // Returns the tag for an operation that is about to start.
  void* Begin(void (WatchCall::*on_complete)(bool));

  Service& service_;
  const Service::Method& method_;
  const std::function<void()> wake_;
  grpc::ServerContext context_;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> rpc_{&context_};
  std::optional<Stopwatch> stopwatch_;
  // At most one operation is in flight, besides the wait for the call's end.
  Tag operation_{};
  Tag end_{this, &WatchCall::OnDone};
  bool is_busy_ = false;
  bool is_done_ = false;
  bool has_sent_header_ = false;
  // What the call ends with, once that is known.
  std::optional<absl::Status> outcome_;

  grpc::ByteBuffer request_bytes_;
  std::unique_ptr<Parsed> parsed_;
  // Null until the call is admitted.
  std::unique_ptr<Subscription> subscription_;
  std::deque<std::shared_ptr<const WatchEvent>> unsent_;
  // In use while another thread runs Open.
  std::atomic<bool> has_opened_ = false;
  std::future<absl::Status> opening_;
};

}  // namespace dunlin::internal
