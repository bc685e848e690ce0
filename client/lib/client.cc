// Client's calls that manage collections and write. Those that read are in queries.cc.
#include "dunlin/client.h"

#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "client/lib/connection.h"
#include "client/lib/message_checks.h"
#include "client/lib/pieces.h"
#include "client/lib/update_pipeline.h"
#include "proto/convert.h"
#include "proto/views.h"

namespace dunlin {

using internal::ValidateName;
using Stub = internal::Connection::Stub;

UpdateStream::UpdateStream(std::unique_ptr<internal::UpdatePipeline> pipeline)
    : pipeline_(std::move(pipeline)) {}
UpdateStream::UpdateStream(UpdateStream&& other) noexcept = default;
UpdateStream& UpdateStream::operator=(UpdateStream&& other) noexcept = default;
UpdateStream::~UpdateStream() = default;

absl::Status UpdateStream::Write(const Batch& batch) { return pipeline_->Write(batch); }
absl::StatusOr<UpdateResult> UpdateStream::Flush() { return pipeline_->Flush(); }

Client::Client(std::string_view address, ClientOptions options)
    : connection_(std::make_shared<internal::Connection>(address, std::move(options))) {}

absl::StatusOr<CollectionInfo> Client::CreateCollection(const CollectionSpec& spec) const {
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(spec));
  v1::CreateCollectionRequest request;
  internal::ToProto(spec, *request.mutable_spec());
  DUNLIN_ASSIGN_OR_RETURN(const auto response,
                          connection_->Unary(&Stub::CreateCollection, request));
  return internal::FromProto(response);
}

absl::StatusOr<CollectionInfo> Client::GetCollection(std::string_view collection) const {
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", collection));
  v1::GetCollectionRequest request;
  request.mutable_collection()->assign(collection);
  DUNLIN_ASSIGN_OR_RETURN(const auto response, connection_->Unary(&Stub::GetCollection, request));
  return internal::FromProto(response);
}

absl::StatusOr<std::vector<CollectionInfo>> Client::ListCollections() const {
  DUNLIN_ASSIGN_OR_RETURN(const auto response,
                          connection_->Unary(&Stub::ListCollections, v1::ListCollectionsRequest()));
  std::vector<CollectionInfo> infos;
  for (const v1::Collection& collection : response.collections()) {
    DUNLIN_ASSIGN_OR_RETURN(infos.emplace_back(), internal::FromProto(collection));
  }
  return infos;
}

absl::Status Client::DeleteCollection(std::string_view collection) const {
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", collection));
  v1::DeleteCollectionRequest request;
  request.mutable_collection()->assign(collection);
  return connection_->Unary(&Stub::DeleteCollection, request).status();
}

absl::StatusOr<UpdateResult> Client::Update(std::string_view collection, const Batch& batch) const {
  if (internal::WireBytes(batch) > connection_->max_column_bytes()) {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
    internal::UpdatePipeline pipeline(connection_, info.spec, /*timed=*/true);
    DUNLIN_RETURN_IF_ERROR(pipeline.Write(batch));
    return pipeline.Flush();
  }
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", collection));
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(batch));
  v1::UpdateRequest request;
  internal::ToProto(collection, batch, request);
  DUNLIN_ASSIGN_OR_RETURN(const auto response, connection_->Unary(&Stub::Update, request));
  return UpdateResult{.tick = response.tick(), .ignored_count = response.ignored_count()};
}

absl::StatusOr<UpdateStream> Client::OpenUpdateStream(std::string_view collection) const {
  DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
  return UpdateStream(
      std::make_unique<internal::UpdatePipeline>(connection_, info.spec, /*timed=*/false));
}

}  // namespace dunlin
