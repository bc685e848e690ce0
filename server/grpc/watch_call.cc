#include "server/grpc/watch_call.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "proto/views.h"
#include "server/db/log/catching.h"
#include "server/db/query_memory.h"
#include "server/grpc/matches_encoder.h"
#include "server/rpc/call.h"
#include "server/rpc/matches_cutter.h"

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
  rpc_.Read(&bytes_, Begin(&WatchCall::OnRead));
}

absl::Status WatchCall::Admit() {
  DUNLIN_RETURN_IF_ERROR(shared_.router.Authorize(context_, Right::kRead));
  DUNLIN_ASSIGN_OR_RETURN(place_, shared_.router.admission().AdmitWatch());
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
  const auto is_listed = [this](const auto& name) { return shared_.registry.IsListed(name); };
  const absl::Status started = RunCatching([&] {
    if (bytes_.Length() <= kMaxBytesToOpenInPlace) {
      DUNLIN_RETURN_IF_ERROR(Parse());
      // Looking for a collection may mean asking a cluster.
      if (std::ranges::all_of(collections_, is_listed)) return Open();
    }
    opening_ = std::async(std::launch::async, open);
    return absl::OkStatus();
  });
  if (!started.ok()) Finish(started);
}

void WatchCall::OnSent(bool ok) {
  if (!ok && !outcome_) outcome_ = WhyEnded(context_);
}

void WatchCall::OnDone(bool /*ok*/) { is_done_ = true; }

absl::Status WatchCall::Parse() {
  parsed_ = std::make_unique<Parsed>();
  DUNLIN_ASSIGN_OR_RETURN(parsed_->memory,
                          shared_.router.admission().AdmitRequest(bytes_.Length()));
  const v1::WatchRequest& request = parsed_->request;
  DUNLIN_RETURN_IF_ERROR(ParseRequest(bytes_, parsed_->request));
  bytes_.Clear();
  const bool is_nearest = request.has_nearest();
  collections_ = {is_nearest ? request.nearest().collection() : request.within().collection()};
  const v1::Centers& centers =
      is_nearest ? request.nearest().centers() : request.within().balls().centers();
  if (!centers.all().collection().empty()) collections_.push_back(centers.all().collection());
  return absl::OkStatus();
}

absl::Status WatchCall::Open() {
  if (parsed_ == nullptr) DUNLIN_RETURN_IF_ERROR(Parse());
  const std::unique_ptr<const Parsed> parsed = std::move(parsed_);
  const v1::WatchRequest& request = parsed->request;
  AdmissionController& admission = shared_.router.admission();
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const WatchQuery query, views.Of(request));
  for (const std::string& name : collections_) {
    DUNLIN_RETURN_IF_ERROR(shared_.registry.Reach(name));
    DUNLIN_RETURN_IF_ERROR(shared_.registry.journal().CheckCurrent(name));
  }
  const bool is_nearest = request.has_nearest();
  const std::string& collection = collections_.front();
  const auto check_limits = [&](const auto& asked) {
    DUNLIN_RETURN_IF_ERROR(admission.CheckShapes(asked));
    return admission.Borrow(BytesToPlan(shared_.engine, collection, asked)).status();
  };
  DUNLIN_RETURN_IF_ERROR(std::visit(check_limits, query.query));
  const uint64_t min_tick = is_nearest ? request.nearest().min_tick() : request.within().min_tick();
  DUNLIN_ASSIGN_OR_RETURN(
      stream_, shared_.engine.Watch(collection, query, {.min_tick = min_tick, .on_ready = wake_}));
  return absl::OkStatus();
}

absl::Status WatchCall::CheckReplica() const {
  for (const std::string& name : collections_) {
    DUNLIN_RETURN_IF_ERROR(shared_.registry.journal().CheckLocated(name));
    DUNLIN_RETURN_IF_ERROR(shared_.registry.journal().CheckCurrent(name));
  }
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
  if (status.ok() && shared_.is_behind) status = CheckReplica();
  if (status.ok()) status = RunCatching([this] { return SendNext(); });
  // A replica that must load a collection again drops it first.
  if (const auto why = absl::IsNotFound(status) ? CheckReplica() : absl::OkStatus(); !why.ok()) {
    status = why;
  }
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
  parsed_.reset();
  rpc_.Finish(ToGrpc(status, context_), Begin(&WatchCall::OnSent));
}

}  // namespace dunlin::internal
