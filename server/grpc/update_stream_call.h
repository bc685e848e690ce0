#pragma once

#include <atomic>
#include <cstddef>
#include <deque>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "base/thread_pool.h"
#include "server/grpc/async_call.h"
#include "server/rpc/call.h"

namespace dunlin::internal {

// The threads that all update streams share.
struct UpdateThreads {
  // This many streams may wait for their commits at once.
  static constexpr size_t kCount = 256;

  // Turns that run, or wait for a thread.
  std::atomic<size_t> turns = 0;
  ThreadPool pool{kCount};
};

// One StreamUpdates RPC, which has a thread only while it has batches to apply. The CallQueue's
// thread receives the requests and sends the responses. In between, the method's handler runs in
// turns on a pool: when no request comes, or the client is not reading, the handler is told that
// the stream has ended, and it is run again once there is more to do.
class UpdateStreamCall : public AsyncCall, private Call {
 public:
  UpdateStreamCall(const Setup& setup, UpdateThreads& threads)
      : AsyncCall(setup), threads_(threads) {}

  void Advance() override;

 private:
  // For the queue's thread.
  absl::Status Admit() override;
  void OnRequest(grpc::ByteBuffer* request) override;
  bool is_used_by_thread() const override;
  void PassOnRequests() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void StartTurnIfDue() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void SendNext();

  // For the handler.
  void RunTurn();
  std::string_view authorization() const override;
  absl::StatusOr<bool> ReadNext(google::protobuf::Message& request) override;
  absl::Status Write(const google::protobuf::Message& response, bool is_last) override;
  absl::Status WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                            bool is_last) override;
  void Abort(const absl::Status& error) override;

  bool has_room_for_request() const ABSL_SHARED_LOCKS_REQUIRED(mutex_);
  bool has_work() const ABSL_SHARED_LOCKS_REQUIRED(mutex_);

  UpdateThreads& threads_;
  Quota::Share call_count_;
  // Requests that the queue's thread keeps until their burst ends, so as to wake the handler once.
  std::deque<grpc::ByteBuffer> burst_;
  int steps_since_request_ = 0;
  // Responses that the queue's thread has taken, and sends in one system call.
  std::deque<grpc::Slice> sending_;
  bool has_sent_ = false;

  mutable absl::Mutex mutex_;
  std::deque<grpc::ByteBuffer> requests_ ABSL_GUARDED_BY(mutex_);
  // These two count `burst_` too.
  size_t request_count_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t request_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool has_paused_reading_ ABSL_GUARDED_BY(mutex_) = false;
  bool has_last_request_ ABSL_GUARDED_BY(mutex_) = false;
  std::deque<grpc::Slice> responses_ ABSL_GUARDED_BY(mutex_);
  bool has_turn_ ABSL_GUARDED_BY(mutex_) = false;
  bool has_read_in_turn_ ABSL_GUARDED_BY(mutex_) = false;
  // The first error. No request is read after it.
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
