#pragma once

#include <chrono>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/authorizer.h"
#include "server/db/database.h"
#include "server/rpc/call.h"
#include "server/rpc/metrics.h"

namespace dunlin::internal {

// The RPCs of dunlin.proto, for any transport that carries its messages. It authorizes and measures
// each call, and translates it into calls of the Database. Any thread may call any method.
class Service {
 public:
  struct Method {
    std::string name;
    Right needed_right;
    // Runs on the calling thread until the call is over.
    absl::Status (*handler)(Database&, Call&);
    Metrics::CallMeter meter;
  };

  // These must outlive the service.
  Service(Database& database, const Authorizer& authorizer, Metrics& metrics);

  Database& database() const { return database_; }
  const Authorizer& authorizer() const { return authorizer_; }
  const std::vector<Method>& methods() const { return methods_; }

  // Returns the status that the call is to end with.
  absl::Status Serve(const Method& method, Call& call);
  // Counts a call as in progress while the result lives. Serve does this for its calls.
  Quota::Share CountCall();
  uint64_t calls() const { return calls_.used(); }
  // After Database::BeginStop, waits for the counted calls to end.
  void Drain(std::chrono::system_clock::time_point deadline) const;

 private:
  Database& database_;
  const Authorizer& authorizer_;
  std::vector<Method> methods_;
  Quota calls_;
};

}  // namespace dunlin::internal
