#include "server/service.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <optional>
#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "proto/convert.h"
#include "proto/protocol.h"
#include "proto/views.h"
#include "server/matches_cutter.h"
#include "server/matches_encoder.h"

namespace dunlin::internal {
namespace {

// gRPC's synchronous API does not announce a cancellation, so a waiting call asks this often.
constexpr auto kCancellationPoll = std::chrono::milliseconds(20);

absl::Status Reply(Call& call, const CollectionInfo& info) {
  v1::Collection response;
  ToProto(info, response);
  return call.WriteLast(response);
}

}  // namespace

Service::Service(Engine& engine, Metrics& metrics, Router& router)
    : engine_(engine), metrics_(metrics) {
  const auto route = [&](const std::string& method, absl::Status (Service::*handler)(Call&)) {
    router.Add(method, [this, handler](Call& call) { return (this->*handler)(call); });
  };
  route("CreateCollection", &Service::CreateCollection);
  route("GetCollection", &Service::GetCollection);
  route("ListCollections", &Service::ListCollections);
  route("DeleteCollection", &Service::DeleteCollection);
  route("Update", &Service::Update);
  route("StreamUpdates", &Service::StreamUpdates);
  route("GetObjects", &Service::GetObjects);
  route("Nearest", &Service::Nearest);
  route("Within", &Service::Within);
}

absl::Status Service::CreateCollection(Call& call) {
  v1::CreateCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const CollectionSpec spec, FromProto(request.spec()));
  DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, engine_.CreateCollection(spec));
  spdlog::info("collection {} is open: {}", spec.name, DescribeSpace(spec));
  return Reply(call, info);
}

absl::Status Service::GetCollection(Call& call) {
  v1::GetCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, engine_.GetCollection(request.collection()));
  return Reply(call, info);
}

absl::Status Service::ListCollections(Call& call) {
  v1::ListCollectionsRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  v1::ListCollectionsResponse response;
  for (const CollectionInfo& info : engine_.ListCollections()) {
    ToProto(info, *response.add_collections());
  }
  return call.WriteLast(response);
}

absl::Status Service::DeleteCollection(Call& call) {
  v1::DeleteCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_RETURN_IF_ERROR(engine_.DeleteCollection(request.collection()));
  spdlog::info("collection {} is deleted", request.collection());
  return call.WriteLast(v1::DeleteCollectionResponse());
}

absl::StatusOr<v1::UpdateResponse> Service::Apply(const v1::UpdateRequest& request) {
  MessageViews views;
  const Batch batch = views.Of(request);
  DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result, engine_.Update(request.collection(), batch));
  metrics_.CountBatch(batch, result);
  v1::UpdateResponse response;
  response.set_tick(result.tick);
  response.set_ignored_count(result.ignored_count);
  return response;
}

absl::Status Service::Update(Call& call) {
  v1::UpdateRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const v1::UpdateResponse response, Apply(request));
  return call.WriteLast(response);
}

absl::Status Service::StreamUpdates(Call& call) {
  v1::UpdateRequest request;
  while (true) {
    DUNLIN_ASSIGN_OR_RETURN(const bool more, call.ReadNext(request));
    if (!more) return absl::OkStatus();
    DUNLIN_RETURN_IF_ERROR(CheckRunning());
    DUNLIN_ASSIGN_OR_RETURN(const v1::UpdateResponse response, Apply(request));
    DUNLIN_RETURN_IF_ERROR(call.Write(response));
  }
}

absl::Status Service::GetObjects(Call& call) {
  v1::GetObjectsRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  MessageViews views;
  const Ids ids = views.Of(request.ids());
  const auto rehearse = [&](const Snapshot& any) {
    return ValidateIds(any.info().spec, "ids", ids);
  };
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot,
                          AwaitTick(call, request.collection(), request.min_tick(), rehearse));
  v1::Objects response;
  return snapshot.GetObjects(request.has_ids() ? std::optional(ids) : std::nullopt,
                             [&](const Objects& objects) {
                               ToProto(objects, response);
                               return call.Write(response);
                             });
}

template <typename Request, typename Query>
absl::Status Service::Answer(Call& call,
                             absl::StatusOr<MatchStream> (Snapshot::*ask)(const Query&) const) {
  Request request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const Query query, views.Of(request));
  const auto rehearse = [&](const Snapshot& any) { return (any.*ask)(query).status(); };
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot,
                          AwaitTick(call, request.collection(), request.min_tick(), rehearse));
  DUNLIN_ASSIGN_OR_RETURN(MatchStream stream, (snapshot.*ask)(query));
  while (true) {
    while (!stream.WaitFor(kCancellationPoll)) DUNLIN_RETURN_IF_ERROR(call.CheckWanted());
    const std::shared_ptr<const Matches> matches = stream.Next();
    if (matches == nullptr) return absl::OkStatus();
    metrics_.CountMatches(*matches);
    for (const auto& piece : CutToFit(matches)) {
      DUNLIN_RETURN_IF_ERROR(call.Write(EncodeMatches(piece)));
    }
  }
}

absl::Status Service::Nearest(Call& call) {
  return Answer<v1::NearestRequest>(call, &Snapshot::Nearest);
}

absl::Status Service::Within(Call& call) {
  return Answer<v1::WithinRequest>(call, &Snapshot::Within);
}

absl::StatusOr<Snapshot> Service::AwaitTick(
    const Call& call, const std::string& collection, uint64_t min_tick,
    absl::FunctionRef<absl::Status(const Snapshot&)> rehearse) const {
  for (bool is_rehearsed = false;; is_rehearsed = true) {
    absl::StatusOr<Snapshot> snapshot =
        engine_.GetSnapshot(collection, min_tick, kCancellationPoll);
    if (!absl::IsDeadlineExceeded(snapshot.status())) return snapshot;
    if (!is_rehearsed) {
      DUNLIN_ASSIGN_OR_RETURN(const Snapshot newest, engine_.GetSnapshot(collection));
      DUNLIN_RETURN_IF_ERROR(rehearse(newest));
    }
    DUNLIN_RETURN_IF_ERROR(call.CheckWanted());
    DUNLIN_RETURN_IF_ERROR(CheckRunning());
  }
}

absl::Status Service::CheckRunning() const {
  return stopping_ ? absl::UnavailableError(kServerIsStopping) : absl::OkStatus();
}

}  // namespace dunlin::internal
