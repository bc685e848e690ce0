#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "client/cpp/coalescing_writer.h"
#include "client/cpp/route.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Implements UpdateStream: sends batches in pieces on a StreamUpdates call without waiting for each
// response. If the call breaks and retries are allowed, resends the unanswered pieces on a new
// call.
class UpdatePipeline {
 public:
  UpdatePipeline(std::shared_ptr<Connection> connection, CollectionSpec spec,
                 Route::Deadline deadline);
  UpdatePipeline(const UpdatePipeline&) = delete;
  UpdatePipeline& operator=(const UpdatePipeline&) = delete;
  ~UpdatePipeline();

  absl::Status Write(const Batch& batch);
  absl::StatusOr<UpdateResult> Flush();

 private:
  // Reads responses until no more than `allowed` requests lack one.
  absl::Status AwaitResponses(size_t allowed);
  void Open();
  // False once the call has ended.
  bool ReadResponse();
  absl::Status Finish();
  // After the call has broken: resends the unanswered requests on a new call, or sets `failure_`.
  absl::Status Recover();

  const std::shared_ptr<Connection> connection_;
  const CollectionSpec spec_;
  Route route_;
  // The writer id and last sequence number. Unset if the route allows no retries.
  std::optional<v1::Origin> origin_;
  std::unique_ptr<grpc::ClientContext> context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::UpdateRequest, v1::UpdateResponse>> stream_;
  std::optional<CoalescingWriter> writer_;
  size_t unanswered_ = 0;
  // The unanswered requests, for resending. Empty if `origin_` is unset.
  std::deque<v1::UpdateRequest> resend_queue_;
  // Reused for each request, to avoid allocations.
  v1::UpdateRequest spare_;
  UpdateResult result_;
  absl::Status failure_;
};

}  // namespace dunlin::internal
