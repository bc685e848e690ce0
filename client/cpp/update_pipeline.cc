#include "client/cpp/update_pipeline.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "client/cpp/pieces.h"
#include "core/model/validate.h"
#include "proto/convert.h"

namespace dunlin::internal {
namespace {

// Small enough to stay in a core's cache from the socket to the collection.
constexpr size_t kUpdatePieceBytes = size_t{384} << 10;
// A request up to this size costs less to copy than to send by itself.
constexpr size_t kSmallUpdateBytes = 4096;
// This many responses always fit in the flow-control window, so the two sides cannot deadlock.
constexpr size_t kMaxUnanswered = 1024;
// Replaces kMaxUnanswered if unanswered requests are large, and are kept in memory for resending.
constexpr size_t kMaxResendable = 64;

}  // namespace

UpdatePipeline::UpdatePipeline(std::shared_ptr<Connection> connection, CollectionSpec spec,
                               Route::Deadline deadline)
    : connection_(std::move(connection)),
      spec_(std::move(spec)),
      route_(*connection_, spec_.name, deadline) {
  if (route_.can_retry()) origin_ = NewOrigin();
  Open();
}

UpdatePipeline::~UpdatePipeline() {
  if (stream_ == nullptr) return;
  if (unanswered_ == 0) {
    stream_->WritesDone();
  } else {
    context_->TryCancel();
  }
  Finish().IgnoreError();
}

void UpdatePipeline::Open() {
  context_ = std::make_unique<grpc::ClientContext>();
  route_.BeginAttempt(*context_);
  stream_ = route_.peer().stub->StreamUpdates(context_.get());
  writer_.emplace(*stream_);
}

absl::Status UpdatePipeline::Write(const Batch& batch) {
  DUNLIN_RETURN_IF_ERROR(failure_);
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(spec_, batch));
  return SplitBatch(batch, kUpdatePieceBytes, [&](const Batch& piece) {
    const bool is_small = WireBytes(piece) <= kSmallUpdateBytes;
    const size_t window = origin_ && !is_small ? kMaxResendable : kMaxUnanswered;
    // Make room for several requests, so that they can be sent together.
    if (unanswered_ >= window) DUNLIN_RETURN_IF_ERROR(AwaitResponses(window - window / 8));
    ToProto(spec_.name, piece, spare_, NameForm::kJoined);
    if (origin_) {
      origin_->set_sequence(origin_->sequence() + 1);
      *spare_.mutable_origin() = *origin_;
      resend_queue_.emplace_back().Swap(&spare_);
    }
    ++unanswered_;
    return writer_->Write(origin_ ? resend_queue_.back() : spare_, is_small) ? absl::OkStatus()
                                                                             : Recover();
  });
}

absl::StatusOr<UpdateResult> UpdatePipeline::Flush() {
  DUNLIN_RETURN_IF_ERROR(failure_);
  DUNLIN_RETURN_IF_ERROR(AwaitResponses(0));
  return std::exchange(result_, {.tick = result_.tick});
}

absl::Status UpdatePipeline::AwaitResponses(size_t allowed) {
  writer_->Flush();
  while (unanswered_ > allowed) {
    if (!ReadResponse()) DUNLIN_RETURN_IF_ERROR(Recover());
  }
  return absl::OkStatus();
}

bool UpdatePipeline::ReadResponse() {
  v1::UpdateResponse response;
  if (!stream_->Read(&response)) return false;
  if (unanswered_ == 0) return true;
  --unanswered_;
  result_.tick = response.tick();
  result_.ignored_count += response.ignored_count();
  if (origin_) {
    spare_.Swap(&resend_queue_.front());
    resend_queue_.pop_front();
    route_.MarkSuccess();
  }
  return true;
}

absl::Status UpdatePipeline::Finish() {
  writer_.reset();
  // The status comes only after every response.
  while (ReadResponse()) {
  }
  const grpc::Status ended = std::exchange(stream_, nullptr)->Finish();
  DUNLIN_RETURN_IF_ERROR(route_.EndAttempt(route_.peer(), *context_, ended));
  return absl::InternalError("the server ended the update stream early");
}

absl::Status UpdatePipeline::Recover() {
  const auto send = [this](const v1::UpdateRequest& request) { return stream_->Write(request); };
  do {
    failure_ = Finish();
    if (origin_) failure_ = route_.FailOver(failure_);
    DUNLIN_RETURN_IF_ERROR(failure_);
    Open();
  } while (!std::ranges::all_of(resend_queue_, send));
  return absl::OkStatus();
}

}  // namespace dunlin::internal
