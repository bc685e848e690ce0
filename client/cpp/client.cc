// Client's calls that manage collections and write. The calls that read are in queries.cc.
#include "dunlin/client.h"

#include <map>
#include <utility>

#include "base/status.h"
#include "client/cpp/message_checks.h"
#include "client/cpp/pieces.h"
#include "client/cpp/route.h"
#include "client/cpp/update_pipeline.h"
#include "core/model/validate.h"
#include "proto/convert.h"
#include "proto/views.h"

namespace dunlin {

using internal::Route;
using internal::Stub;
using internal::ValidateName;

constexpr auto kListTimeout = std::chrono::seconds(5);

UpdateStream::UpdateStream(std::unique_ptr<internal::UpdatePipeline> pipeline)
    : pipeline_(std::move(pipeline)) {}
UpdateStream::UpdateStream(UpdateStream&& other) noexcept = default;
UpdateStream& UpdateStream::operator=(UpdateStream&& other) noexcept = default;
UpdateStream::~UpdateStream() = default;

absl::Status UpdateStream::Write(const Batch& batch) { return pipeline_->Write(batch); }
absl::StatusOr<UpdateResult> UpdateStream::Flush() { return pipeline_->Flush(); }

Client::Client(std::string_view addresses, ClientOptions options)
    : connection_(std::make_shared<internal::Connection>(addresses, std::move(options))) {}

absl::StatusOr<CollectionInfo> Client::CreateCollection(const CollectionSpec& spec) const {
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(spec));
  v1::CreateCollectionRequest request;
  internal::ToProto(spec, *request.mutable_spec());
  DUNLIN_ASSIGN_OR_RETURN(const auto response,
                          Route(*connection_, spec.name).Unary(&Stub::CreateCollection, request));
  return internal::FromProto(response);
}

absl::StatusOr<CollectionInfo> Client::GetCollection(std::string_view collection) const {
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", collection));
  Route route(*connection_, collection);
  DUNLIN_ASSIGN_OR_RETURN(const auto response, internal::FindCollection(route, collection));
  return internal::FromProto(response);
}

absl::StatusOr<std::vector<CollectionInfo>> Client::ListCollections() const {
  Route route(*connection_, "");
  const v1::ListCollectionsRequest request;
  DUNLIN_ASSIGN_OR_RETURN(const auto first, route.Unary(&Stub::ListCollections, request));
  std::map<std::string, v1::Collection> by_name;
  for (const v1::Collection& one : first.collections()) by_name[one.spec().name()] = one;
  // The other servers may hold other collections.
  for (const internal::Peer* const peer : std::vector(route.peers())) {
    if (peer == &route.peer()) continue;
    const auto more = route.Attempt(*peer, &Stub::ListCollections, request, kListTimeout);
    if (!more.ok()) continue;
    for (const v1::Collection& one : more->collections()) by_name.emplace(one.spec().name(), one);
  }
  std::vector<CollectionInfo> infos;
  for (const auto& [name, collection] : by_name) {
    DUNLIN_ASSIGN_OR_RETURN(infos.emplace_back(), internal::FromProto(collection));
  }
  return infos;
}

absl::Status Client::DeleteCollection(std::string_view collection) const {
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", collection));
  v1::DeleteCollectionRequest request;
  request.mutable_collection()->assign(collection);
  Route route(*connection_, collection);
  // A retry could delete a collection that was created in between, so find a live server first.
  if (route.can_retry()) internal::FindCollection(route, collection).IgnoreError();
  return route.Unary(&Stub::DeleteCollection, request, /*is_repeatable=*/false).status();
}

absl::StatusOr<UpdateResult> Client::Update(std::string_view collection, const Batch& batch) const {
  if (internal::WireBytes(batch) > connection_->max_column_bytes()) {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
    internal::UpdatePipeline pipeline(connection_, info.spec, Route::Deadline::kTimeout);
    DUNLIN_RETURN_IF_ERROR(pipeline.Write(batch));
    return pipeline.Flush();
  }
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", collection));
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(batch));
  v1::UpdateRequest request;
  internal::ToProto(collection, batch, request, internal::NameForm::kJoined);
  Route route(*connection_, collection);
  if (route.can_retry()) *request.mutable_origin() = connection_->AcquireOrigin();
  const auto response = route.Unary(&Stub::Update, request, /*is_repeatable=*/request.has_origin());
  if (request.has_origin()) connection_->ReleaseOrigin(request.origin());
  DUNLIN_RETURN_IF_ERROR(response.status());
  return UpdateResult{.tick = response->tick(), .ignored_count = response->ignored_count()};
}

absl::StatusOr<UpdateStream> Client::OpenUpdateStream(std::string_view collection) const {
  DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
  return UpdateStream(
      std::make_unique<internal::UpdatePipeline>(connection_, info.spec, Route::Deadline::kNone));
}

}  // namespace dunlin
