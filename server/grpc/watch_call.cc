#include "server/grpc/watch_call.h"

#include <utility>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/db/log/errors.h"
#include "server/grpc/matches_encoder.h"
#include "server/grpc/request_decoder.h"
#include "server/rpc/call.h"
#include "server/rpc/matches_cutter.h"
#include "server/rpc/watch.h"

namespace dunlin::internal {
namespace {

// A larger request takes milliseconds to check and index. It is opened on another thread, so that
// the other calls of this queue do not wait for it.
constexpr size_t kMaxBytesToOpenInPlace = size_t{32} << 10;

}  // namespace

absl::Status WatchCall::Admit() {
  DUNLIN_ASSIGN_OR_RETURN(Subscription begun, Subscription::Begin(service().database()));
  subscription_ = std::make_unique<Subscription>(std::move(begun));
  return absl::OkStatus();
}

void WatchCall::OnRequest(grpc::ByteBuffer* request) {
  if (request == nullptr) {
    Fail(NoRequest(v1::WatchRequest()));
    return;
  }
  request_bytes_.Swap(request);
  const auto open = [this] {
    absl::Status status = RunCatching([this] { return Open(); });
    has_opened_ = true;
    Wake();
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
  if (!started.ok()) Fail(started);
}

absl::Status WatchCall::Parse() {
  parsed_ = std::make_unique<Parsed>();
  DUNLIN_ASSIGN_OR_RETURN(parsed_->memory, DecodeRequest(request_bytes_, parsed_->request,
                                                         service().database().admission()));
  request_bytes_.Clear();
  DUNLIN_ASSIGN_OR_RETURN(parsed_->query, parsed_->views.Of(parsed_->request));
  return absl::OkStatus();
}

absl::Status WatchCall::Open() {
  if (parsed_ == nullptr) DUNLIN_RETURN_IF_ERROR(Parse());
  const std::unique_ptr<const Parsed> parsed = std::move(parsed_);
  return subscription_->Open(
      CollectionOf(parsed->request), parsed->query,
      {.min_tick = MinTickOf(parsed->request), .on_ready = [this] { Wake(); }});
}

void WatchCall::Advance() {
  absl::Status status;
  if (opening_.valid()) {
    if (!has_opened_) return;
    status = opening_.get();
  }
  if (!is_open() || is_reading() || is_sending()) return;
  if (status.ok()) status = subscription_->Check();
  if (status.ok()) status = RunCatching([this] { return SendNext(); });
  if (!status.ok()) Fail(status);
}

absl::Status WatchCall::SendNext() {
  if (!std::exchange(has_sent_header_, true)) {
    SendHeader(kWatchHeader, "open");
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
  Send(bytes);
  return absl::OkStatus();
}

void WatchCall::Fail(const absl::Status& error) {
  subscription_->Close();
  parsed_.reset();
  Finish(error);
}

}  // namespace dunlin::internal
