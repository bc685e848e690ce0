#include "server/grpc/async_call.h"

#include "base/status.h"
#include "server/db/log/errors.h"
#include "server/grpc/grpc_call.h"

namespace dunlin::internal {

AsyncCall::AsyncCall(const Setup& setup) : setup_(setup) {
  // gRPC reports this tag only for a call that gets a client.
  context_.AsyncNotifyWhenDone(&done_tag_);
  setup.grpc_service.RequestCall(setup.method, context_, rpc_, setup.queue, &accept_tag_);
}

AsyncCall::~AsyncCall() {
  if (!stopwatch_) return;
  method().meter.End(outcome_.value_or(WhyEnded(context_)).code(), stopwatch_->seconds());
}

void AsyncCall::Complete(const Tag& tag, bool ok) {
  (this->*tag.on_complete)(ok);
  Advance();
}

void AsyncCall::OnAccepted(bool ok) {
  is_reading_ = false;
  if (!ok) return;
  stopwatch_.emplace();
  method().meter.Begin();
  const absl::Status status = RunCatching([this] {
    DUNLIN_RETURN_IF_ERROR(
        service().authorizer().Check(AuthorizationOf(context_), method().needed_right));
    return Admit();
  });
  status.ok() ? StartRead() : Finish(status);
}

void AsyncCall::OnRead(bool ok) {
  is_reading_ = false;
  if (is_open()) OnRequest(ok ? &request_ : nullptr);
  request_.Clear();
}

void AsyncCall::OnSent(bool ok) {
  is_sending_ = false;
  if (!ok && (!outcome_ || outcome_->ok())) outcome_ = WhyEnded(context_);
}

void AsyncCall::OnDone(bool /*ok*/) { is_done_ = true; }

void AsyncCall::StartRead() {
  is_reading_ = true;
  rpc_.Read(&request_, &read_tag_);
}

void AsyncCall::SendHeader(const char* name, const char* value) {
  is_sending_ = true;
  context_.AddInitialMetadata(name, value);
  rpc_.SendInitialMetadata(&send_tag_);
}

void AsyncCall::Send(const grpc::ByteBuffer& response, grpc::WriteOptions options) {
  is_sending_ = true;
  rpc_.Write(response, options, &send_tag_);
}

void AsyncCall::Finish(const absl::Status& status) {
  is_sending_ = true;
  outcome_ = status;
  rpc_.Finish(ToGrpc(status, context_), &send_tag_);
}

}  // namespace dunlin::internal
