#pragma once

#include <memory>

#include "client/lib/connection.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// One StreamUpdates call, behind UpdateStream.
class UpdatePipeline {
 public:
  // Without a deadline unless `timed`.
  UpdatePipeline(std::shared_ptr<Connection> connection, CollectionSpec spec, bool timed);
  UpdatePipeline(const UpdatePipeline&) = delete;
  UpdatePipeline& operator=(const UpdatePipeline&) = delete;
  ~UpdatePipeline();

  absl::Status Write(const Batch& batch);
  absl::StatusOr<UpdateResult> Flush();

 private:
  // Reads responses until no more than `allowed` requests lack one.
  absl::Status AwaitResponses(size_t allowed);
  absl::Status Fail();

  const std::shared_ptr<Connection> connection_;
  const CollectionSpec spec_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::UpdateRequest, v1::UpdateResponse>> stream_;
  v1::UpdateRequest request_;
  size_t unanswered_ = 0;
  UpdateResult result_;
  absl::Status failure_;
};

}  // namespace dunlin::internal
