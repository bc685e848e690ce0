#pragma once

#include <deque>
#include <memory>

#include "absl/functional/function_ref.h"
#include "base/status.h"
#include "client/lib/connection.h"

namespace dunlin::internal {

// One call with a streamed answer. Destroying it cancels the call.
template <typename Response>
class StreamedCall {
 public:
  using Reader = std::unique_ptr<grpc::ClientReader<Response>>;

  StreamedCall(const Connection& connection, absl::FunctionRef<Reader(grpc::ClientContext*)> start)
      : connection_(connection) {
    connection.Prepare(context_);
    reader_ = start(&context_);
  }
  StreamedCall(const StreamedCall&) = delete;
  StreamedCall& operator=(const StreamedCall&) = delete;
  ~StreamedCall() {
    if (reader_ == nullptr) return;
    context_.TryCancel();
    while (reader_->Read(&response_)) {
    }
    reader_->Finish();
  }

  const Response& response() const { return response_; }

  // False at the end, after which it must not be called again.
  absl::StatusOr<bool> Advance() {
    if (reader_->Read(&response_)) return true;
    DUNLIN_RETURN_IF_ERROR(connection_.ToStatus(std::exchange(reader_, nullptr)->Finish()));
    return false;
  }

 private:
  const Connection& connection_;
  grpc::ClientContext context_;
  Reader reader_;
  Response response_;
};

// Reads the answers to the `count` requests of one query, and returns their tick. Every call is
// started, which fixes its tick, before any answer is visited, so that they can all start over if
// a tick closed in between. The server computes an answer only as it is read.
template <typename Response>
absl::StatusOr<uint64_t> ReadPieces(
    const Connection& connection, size_t count,
    absl::FunctionRef<typename StreamedCall<Response>::Reader(size_t, grpc::ClientContext*)> start,
    absl::FunctionRef<absl::Status(size_t, const Response&)> visit) {
  constexpr int kMaxAttempts = 3;
  std::deque<StreamedCall<Response>> calls;
  for (int attempt = 1; calls.size() < count;) {
    const size_t piece = calls.size();
    calls.emplace_back(connection,
                       [&](grpc::ClientContext* context) { return start(piece, context); });
    DUNLIN_ASSIGN_OR_RETURN(const bool answered, calls.back().Advance());
    if (!answered) return absl::InternalError("the server sent an answer with no message");
    if (calls.back().response().tick() == calls.front().response().tick()) continue;
    if (attempt++ == kMaxAttempts) {
      return Error(absl::StatusCode::kAborted,
                   "the query needs {} requests, and ticks keep closing between them; send no "
                   "more ids or shapes than fit in one",
                   count);
    }
    calls.clear();
  }
  const uint64_t tick = calls.front().response().tick();
  for (size_t piece = 0; piece < count; ++piece) {
    for (bool more = true; more;) {
      DUNLIN_RETURN_IF_ERROR(visit(piece, calls[piece].response()));
      DUNLIN_ASSIGN_OR_RETURN(more, calls[piece].Advance());
    }
  }
  return tick;
}

}  // namespace dunlin::internal
