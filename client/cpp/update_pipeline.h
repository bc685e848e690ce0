#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "client/cpp/route.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A StreamUpdates call, behind UpdateStream, and those that take its place if it breaks.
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
  // After the call has broken: sends all that is unanswered on another, or fails for good.
  absl::Status Recover();

  const std::shared_ptr<Connection> connection_;
  const CollectionSpec spec_;
  Route route_;
  // Unset unless batches can be sent again.
  std::optional<v1::Origin> origin_;
  std::unique_ptr<grpc::ClientContext> context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::UpdateRequest, v1::UpdateResponse>> stream_;
  size_t unanswered_ = 0;
  // Those requests, if there is an origin.
  std::deque<v1::UpdateRequest> kept_;
  // Kept for its memory.
  v1::UpdateRequest spare_;
  UpdateResult result_;
  absl::Status failure_;
};

}  // namespace dunlin::internal
