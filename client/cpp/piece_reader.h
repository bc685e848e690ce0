// Reading the streamed answers to a query that was split into several requests, called pieces.
#pragma once

#include <algorithm>
#include <deque>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "base/status.h"
#include "client/cpp/route.h"

namespace dunlin::internal {

// One call with a streamed answer. Destroying it cancels the call.
template <typename Response>
class StreamedCall {
 public:
  using Reader = std::unique_ptr<grpc::ClientReader<Response>>;

  StreamedCall(Route& route, const Peer& peer,
               absl::FunctionRef<Reader(Stub&, grpc::ClientContext*)> start)
      : route_(route), peer_(peer) {
    route.BeginAttempt(context_);
    reader_ = start(*peer.stub, &context_);
  }
  StreamedCall(const StreamedCall&) = delete;
  StreamedCall& operator=(const StreamedCall&) = delete;
  ~StreamedCall() {
    if (has_ended()) return;
    context_.TryCancel();
    while (reader_->Read(&response_)) {
    }
    reader_->Finish();
  }

  const Response& response() const { return response_; }
  bool has_ended() const { return reader_ == nullptr; }

  // Reads the next message. Returns false at the end, after which it must not be called again.
  absl::StatusOr<bool> Advance() {
    if (reader_->Read(&response_)) return true;
    const grpc::Status status = std::exchange(reader_, nullptr)->Finish();
    DUNLIN_RETURN_IF_ERROR(route_.EndAttempt(peer_, context_, status));
    return false;
  }

  // Reads the first message, which every answer has.
  absl::Status Begin() {
    DUNLIN_ASSIGN_OR_RETURN(const bool answered, Advance());
    return answered ? absl::OkStatus() : absl::InternalError("the server's answer has no message");
  }

 private:
  Route& route_;
  const Peer& peer_;
  grpc::ClientContext context_;
  Reader reader_;
  Response response_;
};

// A query in `count` pieces. `start` sends one piece's request, and `visit` takes its responses.
template <typename Response>
struct PiecedQuery {
  size_t count = 0;
  absl::FunctionRef<typename StreamedCall<Response>::Reader(
      Stub&, grpc::ClientContext*, size_t piece, std::optional<uint64_t> at_tick)>
      start;
  absl::FunctionRef<absl::Status(size_t piece, const Response&)> visit;
};

// Sends the pieces to `peers` round-robin, reads their answers, and returns their tick. If `tick`
// is unset, the first piece's answer decides it. Nothing is visited until every piece has a
// response.
template <typename Response>
absl::StatusOr<uint64_t> ReadPieces(Route& route, const std::vector<const Peer*>& peers,
                                    std::optional<uint64_t> tick,
                                    const PiecedQuery<Response>& query) {
  std::deque<StreamedCall<Response>> calls;
  size_t begun = 0;
  for (size_t piece = 0; piece < query.count; ++piece) {
    calls.emplace_back(route, *peers[piece % peers.size()], [&](Stub& stub, auto* context) {
      return query.start(stub, context, piece, tick);
    });
    if (tick) continue;
    DUNLIN_RETURN_IF_ERROR(calls[begun++].Begin());
    tick = calls.front().response().tick();
  }
  while (begun < calls.size()) DUNLIN_RETURN_IF_ERROR(calls[begun++].Begin());
  // A server computes an answer only as it is read, so interleave the reads of one piece per
  // server to keep all servers busy.
  for (size_t first = 0; first < calls.size(); first += peers.size()) {
    for (bool more = true; std::exchange(more, false);) {
      for (size_t piece = first; piece < std::min(first + peers.size(), calls.size()); ++piece) {
        if (calls[piece].has_ended()) continue;
        DUNLIN_RETURN_IF_ERROR(query.visit(piece, calls[piece].response()));
        DUNLIN_ASSIGN_OR_RETURN(const bool has_more, calls[piece].Advance());
        more |= has_more;
      }
    }
  }
  return calls.front().response().tick();
}

}  // namespace dunlin::internal
