#include "server/watch_call.h"

#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "proto/views.h"
#include "server/call.h"
#include "server/catching.h"
#include "server/limits/query_memory.h"
#include "server/matches_cutter.h"
#include "server/matches_encoder.h"

namespace dunlin::internal {
namespace {

// A larger request takes milliseconds to check and index, which the other calls must not wait for.
constexpr size_t kMaxBytesToOpenInPlace = size_t{32} << 10;

}  // namespace

WatchCall::WatchCall(Shared& shared, grpc::ServerCompletionQueue& queue,
                     const std::function<void(WatchCall*)>& wake)
    : shared_(shared), wake_([this, wake] { wake(this); }) {
  // gRPC reports this only for a call that gets a client.
  context_.AsyncNotifyWhenDone(&end_);
  shared.router.RequestAsyncBidiStreaming(shared.method, &context_, &rpc_, &queue, &queue,
                                          Begin(&WatchCall::OnAccepted));
}

WatchCall::~WatchCall() {
  if (!stopwatch_) return;
  shared_.meter.End(outcome_.value_or(WhyEnded(context_)).code(), stopwatch_->seconds());
}

void* WatchCall::Begin(void (WatchCall::*take)(bool)) {
  is_busy_ = true;
  operation_ = {this, take};
  return &operation_;
}

void WatchCall::Take(const Step& step, bool ok) {
  if (&step == &operation_) is_busy_ = false;
  (this->*step.take)(ok);
  Advance();
}

void WatchCall::OnAccepted(bool ok) {
  if (!ok) return;
  stopwatch_.emplace();
  shared_.meter.Begin();
  if (const absl::Status status = RunCatching([this] { return Admit(); }); !status.ok()) {
    Finish(status);
    return;
  }
  rpc_.Read(&request_, Begin(&WatchCall::OnRead));
}

absl::Status WatchCall::Admit() {
  DUNLIN_RETURN_IF_ERROR(shared_.router.Authorize(context_, Right::kRead));
  DUNLIN_ASSIGN_OR_RETURN(place_, shared_.router.governor().AdmitWatch());
  return absl::OkStatus();
}

void WatchCall::OnRead(bool ok) {
  if (is_done_) return;
  if (!ok) {
    Finish(NoRequest(v1::WatchRequest()));
    return;
  }
  const auto open = [this] {
    absl::Status status = RunCatching([this] { return Open(); });
    has_opened_ = true;
    wake_();
    return status;
  };
  const bool is_large = request_.Length() > kMaxBytesToOpenInPlace;
  const absl::Status started = RunCatching([&] {
    if (!is_large) return Open();
    opening_ = std::async(std::launch::async, open);
    return absl::OkStatus();
  });
  if (!started.ok()) Finish(started);
}

void WatchCall::OnSent(bool ok) {
  if (!ok && !outcome_) outcome_ = WhyEnded(context_);
}

void WatchCall::OnDone(bool /*ok*/) { is_done_ = true; }

absl::Status WatchCall::Open() {
  Governor& governor = shared_.router.governor();
  DUNLIN_ASSIGN_OR_RETURN(const Quota::Share memory, governor.AdmitRequest(request_.Length()));
  v1::WatchRequest request;
  DUNLIN_RETURN_IF_ERROR(ParseRequest(request_, request));
  request_.Clear();
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const WatchQuery query, views.Of(request));
  const bool is_nearest = request.has_nearest();
  const std::string& collection =
      is_nearest ? request.nearest().collection() : request.within().collection();
  const auto check_limits = [&](const auto& asked) {
    DUNLIN_RETURN_IF_ERROR(governor.CheckShapes(asked));
    return governor.Borrow(BytesToPlan(shared_.engine, collection, asked)).status();
  };
  DUNLIN_RETURN_IF_ERROR(std::visit(check_limits, query.query));
  const uint64_t min_tick = is_nearest ? request.nearest().min_tick() : request.within().min_tick();
  DUNLIN_ASSIGN_OR_RETURN(
      stream_, shared_.engine.Watch(collection, query, {.min_tick = min_tick, .on_ready = wake_}));
  return absl::OkStatus();
}

void WatchCall::Advance() {
  absl::Status status;
  if (opening_.valid()) {
    if (!has_opened_) return;
    status = opening_.get();
  }
  if (is_busy_ || is_done_ || outcome_ || !has_client()) return;
  if (shared_.stopping) status = absl::UnavailableError(kServerIsStopping);
  if (status.ok()) status = RunCatching([this] { return SendNext(); });
  if (!status.ok()) Finish(status);
}

absl::Status WatchCall::SendNext() {
  if (!std::exchange(has_sent_header_, true)) {
    context_.AddInitialMetadata(kWatchHeader, "open");
    rpc_.SendInitialMetadata(Begin(&WatchCall::OnSent));
    return absl::OkStatus();
  }
  if (unsent_.empty()) {
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): a call that failed to open has ended.
    DUNLIN_ASSIGN_OR_RETURN(const auto event, stream_->Next({}));
    if (event == nullptr) return absl::OkStatus();
    shared_.metrics.CountMatches(event->matches);
    if (last_tick_ && event->tick > *last_tick_ + 1) {
      shared_.metrics.CountSkippedTicks(event->tick - *last_tick_ - 1);
    }
    last_tick_ = event->tick;
    const auto pieces = CutToFit(event);
    unsent_.assign(pieces.begin(), pieces.end());
  }
  const grpc::ByteBuffer bytes = EncodeEvent(unsent_.front());
  unsent_.pop_front();
  rpc_.Write(bytes, Begin(&WatchCall::OnSent));
  return absl::OkStatus();
}

void WatchCall::Finish(const absl::Status& status) {
  outcome_ = status;
  stream_.reset();
  rpc_.Finish(ToGrpc(status), Begin(&WatchCall::OnSent));
}

}  // namespace dunlin::internal
