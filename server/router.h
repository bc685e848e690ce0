#pragma once

#include <grpcpp/impl/service_type.h>

#include <deque>
#include <functional>
#include <string>

#include "absl/status/status.h"
#include "server/call.h"
#include "server/metrics.h"

namespace dunlin::internal {

// Registers handlers for the methods of dunlin.v1.Dunlin, and measures each call.
//
// It stands in for the generated service, whose handlers can only send a message object, at the
// cost of two copies of each answer, and take a request that does not parse for the end of its
// stream. It uses gRPC's synchronous API, so a stalled client blocks one gRPC thread and no worker.
class Router : public grpc::Service {
 public:
  explicit Router(Metrics& metrics) : metrics_(metrics) {}

  void Add(const std::string& method, std::function<absl::Status(Call&)> handler);

 private:
  Metrics& metrics_;
  // gRPC keeps pointers to these.
  std::deque<std::string> paths_;
};

}  // namespace dunlin::internal
