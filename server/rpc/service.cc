#include "server/rpc/service.h"

#include <optional>
#include <thread>
#include <utility>

#include "base/status.h"
#include "base/stopwatch.h"
#include "proto/convert.h"
#include "proto/views.h"
#include "server/db/log/errors.h"
#include "server/db/read_session.h"
#include "server/rpc/updates.h"
#include "server/rpc/watch.h"

namespace dunlin::internal {
namespace {

absl::Status Reply(Call& call, const absl::StatusOr<CollectionInfo>& info) {
  DUNLIN_RETURN_IF_ERROR(info.status());
  v1::Collection response;
  ToProto(*info, response);
  return call.Write(response, /*is_last=*/true);
}

template <typename Request>
WantedTick WantedTickOf(const Request& request) {
  return {.collection = request.collection(),
          .min_tick = request.min_tick(),
          .at_tick = request.has_at_tick() ? std::optional(request.at_tick()) : std::nullopt};
}

absl::Status ServeCreateCollection(Database& database, Call& call) {
  v1::CreateCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const CollectionSpec spec, FromProto(request.spec()));
  return Reply(call, database.CreateCollection(spec));
}

absl::Status ServeGetCollection(Database& database, Call& call) {
  v1::GetCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  return Reply(call, database.GetCollection(call, request.collection()));
}

absl::Status ServeListCollections(Database& database, Call& call) {
  v1::ListCollectionsRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_ASSIGN_OR_RETURN(const std::vector<CollectionInfo> infos, database.ListCollections(call));
  v1::ListCollectionsResponse response;
  for (const CollectionInfo& info : infos) ToProto(info, *response.add_collections());
  return call.Write(response, /*is_last=*/true);
}

absl::Status ServeDeleteCollection(Database& database, Call& call) {
  v1::DeleteCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  DUNLIN_RETURN_IF_ERROR(database.DeleteCollection(request.collection()));
  return call.Write(v1::DeleteCollectionResponse(), /*is_last=*/true);
}

absl::Status ServeImportCollection(Database& database, Call& call) {
  return Reply(call, database.ImportCollection(
                         [&](v1::CollectionPart& part) { return call.ReadNext(part); }));
}

// The reads begin their session before they read their request, so that --max-queries also bounds
// the threads of clients that never send one.

absl::Status ServeExportCollection(Database& database, Call& call) {
  DUNLIN_ASSIGN_OR_RETURN(ReadSession session, ReadSession::Begin(database, call));
  v1::ExportCollectionRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  return session.Export(request.collection(), [&](const v1::CollectionPart& part) {
    return call.Write(part, /*is_last=*/false);
  });
}

absl::Status ServeGetObjects(Database& database, Call& call) {
  DUNLIN_ASSIGN_OR_RETURN(ReadSession session, ReadSession::Begin(database, call));
  v1::GetObjectsRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  MessageViews views;
  const auto ids = request.has_ids() ? std::optional(views.Of(request.ids())) : std::nullopt;
  v1::Objects response;
  return session.GetObjects(WantedTickOf(request), ids, [&](const Objects& objects) {
    ToProto(objects, response);
    return call.Write(response, /*is_last=*/false);
  });
}

template <typename Request>
absl::Status ServeSearch(Database& database, Call& call) {
  DUNLIN_ASSIGN_OR_RETURN(ReadSession session, ReadSession::Begin(database, call));
  Request request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const auto query, views.Of(request));
  NameTable table;
  NameTable* const names = request.output().compact_names() ? &table : nullptr;
  return session.Search(WantedTickOf(request), query, call.TakeRequestMemory(),
                        [&](const std::shared_ptr<const Matches>& matches, bool is_last) {
                          return call.WriteMatches(matches, names, is_last);
                        });
}

}  // namespace

Service::Service(Database& database, const Authorizer& authorizer, Metrics& metrics)
    : database_(database), authorizer_(authorizer) {
  const auto add = [&](const std::string& name, Right needed, decltype(Method::handler) handler) {
    methods_.push_back({name, needed, handler, metrics.MeterFor(name)});
  };
  add("CreateCollection", Right::kWrite, ServeCreateCollection);
  add("GetCollection", Right::kRead, ServeGetCollection);
  add("ListCollections", Right::kRead, ServeListCollections);
  add("DeleteCollection", Right::kWrite, ServeDeleteCollection);
  add("ExportCollection", Right::kRead, ServeExportCollection);
  add("ImportCollection", Right::kWrite, ServeImportCollection);
  add("Update", Right::kWrite, ServeUpdate);
  add("StreamUpdates", Right::kWrite, ServeStreamUpdates);
  add("GetObjects", Right::kRead, ServeGetObjects);
  add("Nearest", Right::kRead, ServeSearch<v1::NearestRequest>);
  add("Within", Right::kRead, ServeSearch<v1::WithinRequest>);
  add("Watch", Right::kRead, ServeWatch);
}

absl::Status Service::Serve(const Method& method, Call& call) {
  const Stopwatch stopwatch;
  method.meter.Begin();
  const Quota::Share counted = CountCall();
  absl::Status status = RunCatching([&] {
    DUNLIN_RETURN_IF_ERROR(database_.CheckRunning());
    DUNLIN_RETURN_IF_ERROR(authorizer_.Check(call.authorization(), method.needed_right));
    return method.handler(database_, call);
  });
  method.meter.End(status.code(), stopwatch.seconds());
  return status;
}

Quota::Share Service::CountCall() {
  Quota::Share counted(calls_);
  counted.Resize(1);
  return counted;
}

void Service::Drain(std::chrono::system_clock::time_point deadline) const {
  while (calls() != 0 && std::chrono::system_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

}  // namespace dunlin::internal
