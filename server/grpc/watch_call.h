#pragma once

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include <atomic>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/stopwatch.h"
#include "dunlin/engine.h"
#include "server/db/database.h"
#include "server/grpc/router.h"
#include "server/rpc/metrics.h"

namespace dunlin::internal {

// One Watch RPC, as steps that never wait. One thread takes them all, as its completion queue
// reports the operations that they start. A call has at most one message in flight, and asks the
// engine for more only once that has gone, so a client that stops reading simply stops the call.
class WatchCall {
 public:
  // What the calls of a server share.
  struct Shared {
    Engine& engine;
    const Registry& registry;
    Metrics& metrics;
    Router& router;
    const int method;
    const Metrics::CallMeter meter;
    std::atomic<bool> stopping = false;
    // Some collection is far behind its cluster.
    std::atomic<bool> is_behind = false;
  };

  // The tag of an operation in the completion queue.
  struct Step {
    WatchCall* call;
    void (WatchCall::*take)(bool ok);
  };

  // Waits for a client. `wake`, from any thread, must lead to a call of Advance.
  WatchCall(Shared& shared, grpc::ServerCompletionQueue& queue,
            const std::function<void(WatchCall*)>& wake);
  WatchCall(const WatchCall&) = delete;
  WatchCall& operator=(const WatchCall&) = delete;
  ~WatchCall();

  void Take(const Step& step, bool ok);
  // Starts the next operation, if there is one to start.
  void Advance();

  bool has_client() const { return stopwatch_.has_value(); }
  // Nothing more will come for it, so it may be destroyed.
  bool is_over() const { return !is_busy_ && !opening_.valid() && (is_done_ || !has_client()); }

 private:
  void OnAccepted(bool ok);
  void OnRead(bool ok);
  void OnSent(bool ok);
  void OnDone(bool ok);

  absl::Status Admit();
  absl::Status Parse();
  absl::Status Open();
  // Why a replica cannot go on with it, if there is a reason.
  absl::Status CheckReplica() const;
  absl::Status SendNext();
  void Finish(const absl::Status& status);
  // The tag for an operation that is about to start.
  void* Begin(void (WatchCall::*take)(bool));

  Shared& shared_;
  const std::function<void()> wake_;
  grpc::ServerContext context_;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> rpc_{&context_};
  std::optional<Stopwatch> stopwatch_;
  // At most one operation is in flight, besides the wait for the call's end.
  Step operation_{};
  Step end_{this, &WatchCall::OnDone};
  bool is_busy_ = false;
  bool is_done_ = false;
  bool has_sent_header_ = false;
  // What the call ends with, once that is known.
  std::optional<absl::Status> outcome_;

  // Among --max-watches.
  Quota::Share place_;
  grpc::ByteBuffer bytes_;
  // Until it is open.
  struct Parsed {
    Quota::Share memory;
    v1::WatchRequest request;
  };
  std::unique_ptr<Parsed> parsed_;
  // The searched one, and that of the centers.
  std::vector<std::string> collections_;
  std::optional<WatchStream> stream_;
  std::deque<std::shared_ptr<const WatchEvent>> unsent_;
  std::optional<uint64_t> last_tick_;
  // While another thread runs Open.
  std::atomic<bool> has_opened_ = false;
  std::future<absl::Status> opening_;
};

}  // namespace dunlin::internal
