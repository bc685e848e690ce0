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

// The failover state of one call: which server to try next, and when to give up. A round tries each
// server once, and rounds are separated by exponential backoff. With several servers, the first
// round asks replicas that are cut off or behind to refuse the call; later rounds accept them.
class Route {
 public:
  enum class Deadline { kTimeout, kNone };

  // `connection` must outlive the route.
  Route(Connection& connection, std::string_view collection,
        Deadline deadline = Deadline::kTimeout);

  // The server for the next attempt.
  const Peer& peer() const { return *order_[at_]; }
  const std::vector<const Peer*>& peers() const { return order_; }
  // Whether there is another server or another round in which to retry a failed attempt.
  bool can_retry() const { return order_.size() > 1 || retries_ > 0; }

  // Sets the token, the headers and the deadline of an attempt.
  void BeginAttempt(grpc::ClientContext& context) const;
  // Converts a finished attempt's status to the one that the caller sees, and reads its trailers:
  // why the server is unavailable, or which other servers hold the collection.
  absl::Status EndAttempt(const Peer& peer, const grpc::ClientContext& context,
                          const grpc::Status& status);

  // Takes the error of the attempt that ended last. Returns OK, perhaps after a backoff, if the
  // caller should try again at peer(), and otherwise the call's error.
  absl::Status FailOver(const absl::Status& failure);
  // Records that peer() served the call. Later calls for the collection start with that server, and
  // this call's retry count is reset.
  void MarkSuccess();

  // Makes a unary call, with failover. Unless the call `is_repeatable`, it is not retried after
  // UNAVAILABLE, since the server may have executed it.
  template <typename Request, typename Response>
  absl::StatusOr<Response> Unary(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                              Response*),
                                 const Request& request, bool is_repeatable = true) {
    while (true) {
      absl::StatusOr<Response> response = Attempt(peer(), method, request);
      if (response.ok()) MarkSuccess();
      if (response.ok() || (!is_repeatable && absl::IsUnavailable(response.status()))) {
        return response;
      }
      if (absl::Status end = FailOver(response.status()); !end.ok()) return end;
    }
  }

  // Makes a unary call to `peer` alone. `timeout` can only shorten the route's deadline.
  template <typename Request, typename Response>
  absl::StatusOr<Response> Attempt(const Peer& peer,
                                   grpc::Status (Stub::*method)(grpc::ClientContext*,
                                                                const Request&, Response*),
                                   const Request& request,
                                   std::optional<std::chrono::seconds> timeout = std::nullopt) {
    grpc::ClientContext context;
    BeginAttempt(context);
    if (timeout) {
      context.set_deadline(
          std::min(context.deadline(), std::chrono::system_clock::now() + *timeout));
    }
    Response response;
    const grpc::Status status = (*peer.stub.*method)(&context, request, &response);
    if (!status.ok()) return EndAttempt(peer, context, status);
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
  int backoffs_ = 0;
  // Whether attempts ask a replica that is cut off or behind to refuse.
  bool wants_current_;
  // Whether the last UNAVAILABLE that EndAttempt saw was a replica's refusal. It is kept here, and
  // not as a payload of the status, because callers would see a payload in ToString and in
  // comparisons.
  bool last_was_refusal_ = false;
  // The UNAVAILABLE to report for this round: the first refusal, or else the latest failure.
  RoundFailure round_failure_;
};

// Calls GetCollection. Afterwards route.peer() is a server that holds the collection, or would hold
// it if it existed.
absl::StatusOr<v1::Collection> FindCollection(Route& route, std::string_view collection);

v1::GetCollectionRequest RequestFor(std::string_view collection);

}  // namespace dunlin::internal
