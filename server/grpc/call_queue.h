#pragma once

#include <grpcpp/alarm.h>
#include <grpcpp/completion_queue.h>

#include <atomic>
#include <functional>
#include <memory>
#include <string_view>
#include <thread>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"
#include "server/grpc/async_call.h"

namespace dunlin::internal {

// A completion queue, the thread that drains it, and any number of calls of one method that arrived
// on it. It must be destroyed after the gRPC server.
class CallQueue {
 public:
  using NewCall = std::function<std::unique_ptr<AsyncCall>(const AsyncCall::Setup&)>;

  CallQueue(Service& service, GrpcService& grpc_service, std::string_view method,
            std::unique_ptr<grpc::ServerCompletionQueue> queue, NewCall new_call);
  CallQueue(const CallQueue&) = delete;
  CallQueue& operator=(const CallQueue&) = delete;
  ~CallQueue();

  // Once the gRPC server has started.
  void Start();
  // Makes every call check whether it must end. From any thread.
  void WakeAll() { Wake(nullptr); }
  // Once the gRPC server has shut down, which ends every call. gRPC logs an error if a queue is
  // closed before that.
  void Join();

 private:
  // Leads to Advance on `call`, or on all calls if it is null. From any thread. A call that is gone
  // by then is skipped, and it is harmless if a newer one has its address.
  void Wake(AsyncCall* call);
  void AwaitClient();
  void Run();
  void Complete(const AsyncCall::Tag& tag, bool ok);
  void AdvanceWoken();
  void Close();

  const std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  const AsyncCall::Setup setup_;
  const NewCall new_call_;
  absl::flat_hash_map<AsyncCall*, std::unique_ptr<AsyncCall>> calls_;
  absl::Mutex mutex_;
  // The alarm is set for as long as this is not empty.
  std::vector<AsyncCall*> woken_ ABSL_GUARDED_BY(mutex_);
  grpc::Alarm alarm_;
  bool is_closed_ ABSL_GUARDED_BY(mutex_) = false;
  std::atomic<bool> is_joining_ = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
