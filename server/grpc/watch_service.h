#pragma once

#include <grpcpp/server_builder.h>

#include <memory>
#include <vector>

#include "dunlin/engine.h"
#include "server/grpc/router.h"
#include "server/grpc/watch_call.h"
#include "server/rpc/metrics.h"

namespace dunlin::internal {

// Serves any number of Watch streams on a few threads. Its methods are called in order, once each.
class WatchService {
 public:
  WatchService(Engine& engine, const Registry& registry, Metrics& metrics, Router& router);
  // After the gRPC server is destroyed.
  ~WatchService();

  void AddQueues(grpc::ServerBuilder& builder);
  // Once the gRPC server has started.
  void Start();
  // If true, ends the calls whose collections are far behind their cluster.
  void SetBehind(bool is_behind);
  // Ends each stream with UNAVAILABLE, as soon as its client can be told.
  void BeginStop();
  // Once the gRPC server has shut down.
  void Join();

 private:
  class Lane;

  WatchCall::Shared shared_;
  std::vector<std::unique_ptr<Lane>> lanes_;
};

}  // namespace dunlin::internal
