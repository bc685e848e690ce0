#include "server/rpc/service.h"

#include <spdlog/spdlog.h>

#include <chrono>
#include <optional>
#include <utility>

#include "base/status.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"
#include "proto/convert.h"
#include "proto/protocol.h"
#include "proto/views.h"
#include "server/db/log/parts.h"
#include "server/db/query_memory.h"
#include "server/grpc/matches_encoder.h"
#include "server/rpc/matches_cutter.h"
#include "server/rpc/update_call.h"

namespace dunlin::internal {
namespace {

// gRPC's synchronous API does not announce a cancellation, so a waiting call asks this often.
constexpr auto kCancellationPoll = std::chrono::milliseconds(20);

absl::Status Reply(Call& call, const CollectionInfo& info) {
  v1::Collection response;
  ToProto(info, response);
  return call.WriteLast(response);
}

absl::Status AcceptAny(const Snapshot& /*snapshot*/) { return absl::OkStatus(); }

}  // namespace

Service::Service(const Engine& engine, Registry& registry, Metrics& metrics, Router& router)
    : engine_(engine), registry_(registry), metrics_(metrics) {
  using Handler = absl::Status (Service::*)(Call&);
  const auto route = [&](const std::string& method, Right needed, Handler handler) {
    router.Add(method, needed, [this, handler](Call& call) { return (this->*handler)(call); });
  };
  const auto route_query = [&](const std::string& method, Handler handler) {
    router.Add(method, Right::kRead, [this, handler](Call& call) {
      DUNLIN_ASSIGN_OR_RETURN(const Quota::Share place, call.admission().AdmitQuery());
      return (this->*handler)(call);
    });
  };
  route("CreateCollection", Right::kWrite, &Service::CreateCollection);
  route("GetCollection", Right::kRead, &Service::GetCollection);
  route("ListCollections", Right::kRead, &Service::ListCollections);
  route("DeleteCollection", Right::kWrite, &Service::DeleteCollection);
  route_query("ExportCollection", &Service::ExportCollection);
  route("ImportCollection", Right::kWrite, &Service::ImportCollection);
  route("Update", Right::kWrite, &Service::Update);
  route("StreamUpdates", Right::kWrite, &Service::StreamUpdates);
  route_query("GetObjects", &Service::GetObjects);
  route_query("Nearest", &Service::Nearest);
  route_query("Within", &Service::Within);
}

absl::Status Service::CreateCollection(Call& call) {
  v1::CreateCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const CollectionSpec spec, FromProto(request.spec()));
  DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, registry_.Create(spec));
  spdlog::info("collection {} is open: {}", spec.name, DescribeSpace(spec));
  return Reply(call, info);
}

absl::Status Service::GetCollection(Call& call) {
  v1::GetCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot newest,
                          AwaitTick(call, {.collection = request.collection()}, AcceptAny));
  return Reply(call, newest.info());
}

absl::Status Service::ListCollections(Call& call) {
  v1::ListCollectionsRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_RETURN_IF_ERROR(registry_.journal().CatchUp());
  if (call.HasHeader(kIfCurrentHeader)) DUNLIN_RETURN_IF_ERROR(registry_.journal().CheckReady());
  v1::ListCollectionsResponse response;
  for (const CollectionInfo& info : engine_.ListCollections()) {
    ToProto(info, *response.add_collections());
  }
  return call.WriteLast(response);
}

absl::Status Service::DeleteCollection(Call& call) {
  v1::DeleteCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_RETURN_IF_ERROR(registry_.Delete(request.collection()));
  spdlog::info("collection {} is deleted", request.collection());
  return call.WriteLast(v1::DeleteCollectionResponse());
}

absl::Status Service::ExportCollection(Call& call) {
  v1::ExportCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_RETURN_IF_ERROR(Reach(call, request.collection()));
  DUNLIN_ASSIGN_OR_RETURN(std::shared_ptr<WritePipeline> ledger,
                          registry_.Find(request.collection()));
  // An image copies the open columns, which are a small part of the footprint.
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share memory,
                          call.admission().Borrow(ledger->collection().footprint().bytes / 8));
  DUNLIN_ASSIGN_OR_RETURN(const StateCheckpoint state,
                          std::exchange(ledger, nullptr)->machine().TakeState());
  memory.Resize(0);
  return ForEachPart(state, [&](const v1::CollectionPart& part) { return call.Write(part); });
}

absl::Status Service::ImportCollection(Call& call) {
  const auto read = [&](v1::CollectionPart& part) -> absl::StatusOr<bool> {
    DUNLIN_RETURN_IF_ERROR(CheckRunning());
    return call.ReadNext(part);
  };
  DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, registry_.Import(read));
  spdlog::info("collection {} is imported, at tick {}", info.spec.name, info.tick);
  return Reply(call, info);
}

absl::Status Service::Update(Call& call) { return ServeUpdate(call, registry_, metrics_); }

absl::Status Service::StreamUpdates(Call& call) {
  return ServeUpdateStream(call, registry_, metrics_, [this] { return CheckRunning(); });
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
                          AwaitTick(call, WantedTick::Of(request), rehearse));
  DUNLIN_RETURN_IF_ERROR(call.admission().Borrow(0).status());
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
  DUNLIN_RETURN_IF_ERROR(call.admission().CheckShapes(query));
  DUNLIN_ASSIGN_OR_RETURN(const std::optional<Snapshot> other,
                          AwaitOther(call, request.collection(), AllObjectsOf(query)));
  const auto rehearse = [&](const Snapshot& any) { return (any.*ask)(query).status(); };
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot,
                          AwaitTick(call, WantedTick::Of(request), rehearse));
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share memory, call.admission().Borrow(BytesToPlan(
                                                   engine_, request.collection(), query)));
  DUNLIN_ASSIGN_OR_RETURN(MatchStream stream, (snapshot.*ask)(query));
  // What the plan took shows as resident from here on.
  memory.Resize(0);
  call.TakeRequestMemory();
  NameTable names;
  NameTable* const table = request.output().compact_names() ? &names : nullptr;
  while (true) {
    while (!stream.WaitFor(kCancellationPoll)) DUNLIN_RETURN_IF_ERROR(call.CheckWanted());
    const std::shared_ptr<const Matches> matches = stream.Next();
    if (matches == nullptr) return absl::OkStatus();
    metrics_.CountMatches(*matches);
    // Nearly all fit, and telling that beforehand would take one more pass over the names.
    if (const grpc::ByteBuffer whole = EncodeMatches(matches, table);
        whole.Length() < kMaxResponseBytes) {
      if (stream.IsDone()) return call.WriteLast(whole);
      DUNLIN_RETURN_IF_ERROR(call.Write(whole));
      continue;
    }
    for (const auto& piece : CutToFit(matches)) {
      DUNLIN_RETURN_IF_ERROR(call.Write(EncodeMatches(piece, table)));
    }
  }
}

absl::Status Service::Nearest(Call& call) {
  return Answer<v1::NearestRequest>(call, &Snapshot::Nearest);
}

absl::Status Service::Within(Call& call) {
  return Answer<v1::WithinRequest>(call, &Snapshot::Within);
}

absl::Status Service::Reach(const Call& call, const std::string& collection) const {
  DUNLIN_RETURN_IF_ERROR(registry_.Reach(collection));
  if (!call.HasHeader(kIfCurrentHeader)) return absl::OkStatus();
  return registry_.journal().CheckCurrent(collection);
}

absl::StatusOr<Snapshot> Service::AwaitTick(
    const Call& call, const WantedTick& wanted,
    absl::FunctionRef<absl::Status(const Snapshot&)> rehearse) const {
  const std::string& collection = wanted.collection;
  if (wanted.exactly && *wanted.exactly < wanted.least) {
    return InvalidArgument("at_tick: {} is below the min_tick of {}", *wanted.exactly,
                           wanted.least);
  }
  DUNLIN_RETURN_IF_ERROR(Reach(call, collection));
  for (bool is_rehearsed = false;; is_rehearsed = true) {
    absl::StatusOr<Snapshot> snapshot =
        wanted.exactly ? engine_.GetSnapshotAt(collection, *wanted.exactly, kCancellationPoll)
                       : engine_.GetSnapshot(collection, wanted.least, kCancellationPoll);
    if (absl::IsNotFound(snapshot.status())) {
      DUNLIN_RETURN_IF_ERROR(registry_.journal().CheckLocated(collection));
    }
    if (!absl::IsDeadlineExceeded(snapshot.status())) return snapshot;
    if (const auto newest = engine_.GetSnapshot(collection); newest.ok() && !is_rehearsed) {
      DUNLIN_RETURN_IF_ERROR(rehearse(*newest));
    }
    DUNLIN_RETURN_IF_ERROR(call.CheckWanted());
    DUNLIN_RETURN_IF_ERROR(CheckRunning());
    DUNLIN_RETURN_IF_ERROR(registry_.journal().CheckCurrent(collection));
  }
}

absl::StatusOr<std::optional<Snapshot>> Service::AwaitOther(const Call& call,
                                                            const std::string& searched,
                                                            const AllObjects* all) const {
  if (all == nullptr || all->collection.empty() || all->collection == searched) return std::nullopt;
  DUNLIN_RETURN_IF_ERROR(Reach(call, all->collection));
  // The engine has the words for one that does not exist.
  if (!all->at_tick || !registry_.IsListed(all->collection)) return std::nullopt;
  DUNLIN_ASSIGN_OR_RETURN(
      Snapshot held,
      AwaitTick(call, {.collection = all->collection, .exactly = all->at_tick}, AcceptAny));
  return held;
}

absl::Status Service::CheckRunning() const {
  return stopping_ ? absl::UnavailableError(kServerIsStopping) : absl::OkStatus();
}

}  // namespace dunlin::internal
