#include "server/grpc/watch_call.h"

#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/db/log/errors.h"
#include "server/grpc/grpc_call.h"
#include "server/grpc/matches_encoder.h"
#include "server/grpc/request_decoder.h"
#include "server/rpc/matches_cutter.h"
#include "server/rpc/watch.h"

namespace dunlin::internal {
namespace {

// A larger request takes milliseconds to check and index. It is opened on another thread, so that
// the other calls of this queue do not wait for it.
constexpr size_t kMaxBytesToOpenInPlace = size_t{32} << 10;

}  // namespace

WatchCall::WatchCall(Service& service, GrpcService& grpc_service,
                     grpc::ServerCompletionQueue& queue,
                     const std::function<void(WatchCall*)>& wake)
    : service_(service), method_(grpc_service.watch_method()), wake_([this, wake] { wake(this); }) {
  // gRPC reports this tag only for a call that gets a client.
  context_.AsyncNotifyWhenDone(&end_);
  grpc_service.RequestWatch(context_, rpc_, queue, Begin(&WatchCall::OnAccepted));
}

WatchCall::~WatchCall() {
  if (!stopwatch_) return;
  method_.meter.End(outcome_.value_or(WhyEnded(context_)).code(), stopwatch_->seconds());
}

void* WatchCall::Begin(void (WatchCall::*on_complete)(bool)) {
  is_busy_ = true;
  operation_ = {this, on_complete};
  return &operation_;
}

void WatchCall::Complete(const Tag& tag, bool ok) {
  if (&tag == &operation_) is_busy_ = false;
  (this->*tag.on_complete)(ok);
  Advance();
}

void WatchCall::OnAccepted(bool ok) {
  if (!ok) return;
  stopwatch_.emplace();
  method_.meter.Begin();
  if (const absl::Status status = RunCatching([this] { return Admit(); }); !status.ok()) {
    Finish(status);
    return;
  }
  rpc_.Read(&request_bytes_, Begin(&WatchCall::OnRead));
}

absl::Status WatchCall::Admit() {
  DUNLIN_RETURN_IF_ERROR(
      service_.authorizer().Check(AuthorizationOf(context_), method_.needed_right));
  DUNLIN_ASSIGN_OR_RETURN(Subscription begun, Subscription::Begin(service_.database()));
  subscription_ = std::make_unique<Subscription>(std::move(begun));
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
  const absl::Status started = RunCatching([&] {
    if (request_bytes_.Length() <= kMaxBytesToOpenInPlace && !IsCompressed(request_bytes_)) {
      DUNLIN_RETURN_IF_ERROR(Parse());
      if (!subscription_->MayWaitToOpen(CollectionOf(parsed_->request), parsed_->query)) {
        return Open();
      }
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
  DUNLIN_ASSIGN_OR_RETURN(parsed_->memory, DecodeRequest(request_bytes_, parsed_->request,
                                                         service_.database().admission()));
  request_bytes_.Clear();
  DUNLIN_ASSIGN_OR_RETURN(parsed_->query, parsed_->views.Of(parsed_->request));
  return absl::OkStatus();
}

absl::Status WatchCall::Open() {
  if (parsed_ == nullptr) DUNLIN_RETURN_IF_ERROR(Parse());
  const std::unique_ptr<const Parsed> parsed = std::move(parsed_);
  return subscription_->Open(CollectionOf(parsed->request), parsed->query,
                             {.min_tick = MinTickOf(parsed->request), .on_ready = wake_});
}

void WatchCall::Advance() {
  absl::Status status;
  if (opening_.valid()) {
    if (!has_opened_) return;
    status = opening_.get();
  }
  if (is_busy_ || is_done_ || outcome_ || !has_client()) return;
  if (status.ok()) status = subscription_->Check();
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
    DUNLIN_ASSIGN_OR_RETURN(const auto event, subscription_->Next({}));
    if (event == nullptr) return absl::OkStatus();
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
  if (subscription_ != nullptr) subscription_->Close();
  parsed_.reset();
  rpc_.Finish(ToGrpc(status, context_), Begin(&WatchCall::OnSent));
}

}  // namespace dunlin::internal
