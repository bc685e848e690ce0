#pragma once

#include <grpcpp/client_context.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cpp/connection.h"

namespace dunlin::internal {

// One call's way from server to server. It makes a round of them all, and after a pause another.
// Where there are several, a first round takes only a replica that is current.
class Route {
 public:
  enum class Deadline { kTimeout, kNone };

  // `connection` outlives it.
  Route(Connection& connection, std::string_view collection,
        Deadline deadline = Deadline::kTimeout);

  const Peer& peer() const { return *order_[at_]; }
  const std::vector<const Peer*>& peers() const { return order_; }
  // Whether a call that may have been served can be made again.
  bool can_retry() const { return order_.size() > 1 || retries_ > 0; }

  // Each attempt starts with this, and ends with the next.
  void Prepare(grpc::ClientContext& context) const;
  absl::Status Conclude(const Peer& peer, const grpc::ClientContext& context,
                        const grpc::Status& status);

  // After an attempt has failed: OK if there is to be another, at peer(), or else the call's error.
  absl::Status Advance(const absl::Status& failure);
  // peer() has served it. Later calls start there, and this has all its rounds again.
  void Settle();

  // For a call that does no harm if it is made twice.
  template <typename Request, typename Response>
  absl::StatusOr<Response> Unary(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                              Response*),
                                 const Request& request, bool is_repeatable = true) {
    while (true) {
      absl::StatusOr<Response> response = Attempt(peer(), method, request);
      if (response.ok()) Settle();
      if (response.ok() || (!is_repeatable && absl::IsUnavailable(response.status()))) {
        return response;
      }
      if (absl::Status end = Advance(response.status()); !end.ok()) return end;
    }
  }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Attempt(const Peer& peer,
                                   grpc::Status (Stub::*method)(grpc::ClientContext*,
                                                                const Request&, Response*),
                                   const Request& request,
                                   std::optional<std::chrono::seconds> patience = std::nullopt) {
    grpc::ClientContext context;
    Prepare(context);
    if (patience) {
      context.set_deadline(
          std::min(context.deadline(), std::chrono::system_clock::now() + *patience));
    }
    Response response;
    const grpc::Status status = (*peer.stub.*method)(&context, request, &response);
    if (!status.ok()) return Conclude(peer, context, status);
    return response;
  }

 private:
  struct RoundFailure {
    absl::Status status;
    // Whether `status` came from a replica that is cut off or behind.
    bool is_refusal = false;
  };

  Connection& connection_;
  const std::string collection_;
  std::optional<std::chrono::system_clock::time_point> deadline_;
  std::vector<const Peer*> order_;
  size_t at_ = 0;
  const int retries_;
  int pauses_ = 0;
  bool wants_current_;
  // Whether the last UNAVAILABLE that Conclude saw was a replica's refusal. It is kept here, and
  // not as a payload of the status, because callers would see a payload in ToString and in
  // comparisons.
  bool last_was_refusal_ = false;
  // The UNAVAILABLE to report for this round: the first refusal, or else the latest failure.
  RoundFailure round_failure_;
};

// Asks for a collection's state. Afterwards the route is at a server that holds it, or would.
absl::StatusOr<v1::Collection> FindCollection(Route& route, std::string_view collection);

v1::GetCollectionRequest RequestFor(std::string_view collection);

}  // namespace dunlin::internal
