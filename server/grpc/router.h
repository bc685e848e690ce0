#pragma once

#include <grpcpp/impl/service_type.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <functional>
#include <string>

#include "absl/status/status.h"
#include "server/access/authorizer.h"
#include "server/rpc/call.h"
#include "server/rpc/metrics.h"

namespace dunlin::internal {

// Registers handlers for the methods of dunlin.v1.Dunlin, and authorizes and measures each call.
//
// It stands in for the generated service, whose handlers can only send a message object, at the
// cost of two copies of each answer, and take a request that does not parse for the end of its
// stream. Handlers use gRPC's synchronous API: a stalled client blocks one gRPC thread, no worker.
class Router : public grpc::Service {
 public:
  Router(Metrics& metrics, const Authorizer& authorizer, AdmissionController& admission)
      : metrics_(metrics), authorizer_(authorizer), admission_(admission) {}

  AdmissionController& admission() const { return admission_; }

  void Add(const std::string& method, Right needed, std::function<absl::Status(Call&)> handler);

  // For a method whose calls the caller accepts and authorizes itself, by the index that this
  // returns.
  int AddAsync(const std::string& method);
  absl::Status Authorize(const grpc::ServerContext& context, Right needed) const;
  using grpc::Service::RequestAsyncBidiStreaming;

  // Refuses new calls to the handlers of Add, and waits for those in progress.
  void Drain(std::chrono::system_clock::time_point deadline);

 private:
  void AddPath(const std::string& method, grpc::internal::MethodHandler* handler);

  Metrics& metrics_;
  const Authorizer& authorizer_;
  AdmissionController& admission_;
  // gRPC keeps pointers to these.
  std::deque<std::string> paths_;
  std::atomic<bool> is_draining_ = false;
  std::atomic<int> calls_ = 0;
};

}  // namespace dunlin::internal
