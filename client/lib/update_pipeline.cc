#include "client/lib/update_pipeline.h"

#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "client/lib/pieces.h"
#include "proto/convert.h"

namespace dunlin::internal {
namespace {

// Small enough to stay in a core's cache from the socket to the collection.
constexpr size_t kUpdatePieceBytes = size_t{384} << 10;
// So few responses always fit in the flow-control window, so neither side can block the other.
constexpr size_t kMaxUnanswered = 256;

}  // namespace

UpdatePipeline::UpdatePipeline(std::shared_ptr<Connection> connection, CollectionSpec spec,
                               bool timed)
    : connection_(std::move(connection)), spec_(std::move(spec)) {
  connection_->Prepare(context_, timed);
  stream_ = connection_->stub().StreamUpdates(&context_);
}

UpdatePipeline::~UpdatePipeline() {
  if (!failure_.ok()) return;
  if (unanswered_ == 0) {
    stream_->WritesDone();
  } else {
    context_.TryCancel();
  }
  Fail().IgnoreError();
}

absl::Status UpdatePipeline::Write(const Batch& batch) {
  DUNLIN_RETURN_IF_ERROR(failure_);
  DUNLIN_RETURN_IF_ERROR(ValidateBatch(spec_, batch));
  return CutBatch(batch, kUpdatePieceBytes, [&](const Batch& piece) {
    DUNLIN_RETURN_IF_ERROR(AwaitResponses(kMaxUnanswered - 1));
    ToProto(spec_.name, piece, request_);
    if (!stream_->Write(request_)) return Fail();
    ++unanswered_;
    return absl::OkStatus();
  });
}

absl::StatusOr<UpdateResult> UpdatePipeline::Flush() {
  DUNLIN_RETURN_IF_ERROR(failure_);
  DUNLIN_RETURN_IF_ERROR(AwaitResponses(0));
  return std::exchange(result_, {.tick = result_.tick});
}

absl::Status UpdatePipeline::AwaitResponses(size_t allowed) {
  for (v1::UpdateResponse response; unanswered_ > allowed; --unanswered_) {
    if (!stream_->Read(&response)) return Fail();
    result_.tick = response.tick();
    result_.ignored_count += response.ignored_count();
  }
  return absl::OkStatus();
}

absl::Status UpdatePipeline::Fail() {
  // The status comes only after every response.
  for (v1::UpdateResponse response; stream_->Read(&response);) {
  }
  failure_ = connection_->ToStatus(stream_->Finish());
  if (failure_.ok()) failure_ = absl::InternalError("the server ended the update stream early");
  return failure_;
}

}  // namespace dunlin::internal
