#pragma once

#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <chrono>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/endpoint.h"
#include "server/access/tls.h"
#include "server/grpc/call_queue.h"
#include "server/grpc/grpc_listener.h"
#include "server/grpc/grpc_service.h"
#include "server/grpc/reflection_service.h"
#include "server/grpc/update_stream_call.h"

namespace dunlin::internal {

// The gRPC front end: a Service on a port, with the standard health and reflection services. Its
// methods are called in order, by one thread at a time.
class GrpcServer {
 public:
  explicit GrpcServer(Service& service) : service_(service), grpc_service_(service) {}

  // Returns the port, which the system chooses if the endpoint's is 0. A client that is silent for
  // `keepalive` is pinged.
  absl::StatusOr<int> Start(const Endpoint& endpoint, const TlsFiles& tls,
                            std::chrono::nanoseconds keepalive);
  // Takes each result of Database::CheckReady.
  void ShowReadiness(const absl::Status& readiness);
  // After Database::BeginStop. Turns unhealthy, and ends the watches.
  void BeginStop();
  // Waits for the calls in progress, and cancels those that are left at the deadline.
  void Stop(std::chrono::system_clock::time_point deadline);

 private:
  void WakeCalls();

  Service& service_;
  GrpcService grpc_service_;
  ReflectionService reflection_;
  UpdateThreads update_threads_;
  std::vector<std::unique_ptr<CallQueue>> queues_;
  std::unique_ptr<grpc::Server> server_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor_;
  GrpcListener listener_;
  std::optional<bool> is_serving_;
};

}  // namespace dunlin::internal
