#pragma once

#include <grpcpp/alarm.h>
#include <grpcpp/completion_queue.h>

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"
#include "server/grpc/watch_call.h"

namespace dunlin::internal {

// A completion queue, the thread that drains it, and any number of Watch calls that arrived on it.
// It must be destroyed after the gRPC server.
class WatchQueue {
 public:
  WatchQueue(Service& service, GrpcService& grpc_service,
             std::unique_ptr<grpc::ServerCompletionQueue> queue)
      : service_(service), grpc_service_(grpc_service), queue_(std::move(queue)) {}
  WatchQueue(const WatchQueue&) = delete;
  WatchQueue& operator=(const WatchQueue&) = delete;
  ~WatchQueue();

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
  void Wake(WatchCall* call);
  void AwaitClient();
  void Run();
  void Complete(const WatchCall::Tag& tag, bool ok);
  void AdvanceWoken();
  void Close();

  Service& service_;
  GrpcService& grpc_service_;
  const std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  absl::flat_hash_map<WatchCall*, std::unique_ptr<WatchCall>> calls_;
  absl::Mutex mutex_;
  // The alarm is set for as long as this is not empty.
  std::vector<WatchCall*> woken_ ABSL_GUARDED_BY(mutex_);
  grpc::Alarm alarm_;
  bool is_closed_ ABSL_GUARDED_BY(mutex_) = false;
  std::atomic<bool> is_joining_ = false;
  std::thread thread_;
};

}  // namespace dunlin::internal
