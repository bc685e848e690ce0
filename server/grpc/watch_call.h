#pragma once

#include <atomic>
#include <deque>
#include <future>
#include <memory>

#include "proto/views.h"
#include "server/db/subscription.h"
#include "server/grpc/async_call.h"

namespace dunlin::internal {

// One Watch RPC. A call has at most one message in flight, and asks its subscription for more only
// once that has been sent. So a client that stops reading simply stops the call.
class WatchCall : public AsyncCall {
 public:
  using AsyncCall::AsyncCall;

  void Advance() override;

 private:
  // The request, from when it is parsed until the subscription is open.
  struct Parsed {
    Quota::Share memory;
    v1::WatchRequest request;
    MessageViews views;
    WatchQuery query;
  };

  absl::Status Admit() override;
  void OnRequest(grpc::ByteBuffer* request) override;
  bool is_used_by_thread() const override { return opening_.valid(); }

  absl::Status Parse();
  absl::Status Open();
  absl::Status SendNext();
  void Fail(const absl::Status& error);

  bool has_sent_header_ = false;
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
