// Client's calls that read.
#include <algorithm>
#include <type_traits>
#include <utility>

#include "base/status.h"
#include "client/cpp/message_checks.h"
#include "client/cpp/piece_reader.h"
#include "client/cpp/pieces.h"
#include "client/cpp/row_store.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"
#include "dunlin/client.h"
#include "proto/convert.h"
#include "proto/views.h"

namespace dunlin {
namespace {

using internal::Peer;
using internal::Route;
using internal::Stub;
using RowVisitor = std::function<absl::Status(const Row&)>;

// A server that takes longer than this to tell its tick gets no share of a query.
constexpr auto kSurveyPatience = std::chrono::seconds(2);
constexpr int kMaxAborts = 3;

template <typename Request>
void SetTicks(const ReadOptions& options, std::optional<uint64_t> at_tick, Request& request) {
  request.set_min_tick(options.min_tick);
  if (at_tick) request.set_at_tick(*at_tick);
}

template <typename Query>
auto StartCall(Stub& stub, grpc::ClientContext* context, std::string_view collection,
               const Query& query, const ReadOptions& options, std::optional<uint64_t> at_tick) {
  constexpr bool kIsNearest = std::is_same_v<Query, NearestQuery>;
  std::conditional_t<kIsNearest, v1::NearestRequest, v1::WithinRequest> request;
  internal::ToProto(collection, query, request);
  request.mutable_output()->set_compact_names(true);
  SetTicks(options, at_tick, request);
  if constexpr (kIsNearest) {
    return stub.Nearest(context, request);
  } else {
    return stub.Within(context, request);
  }
}

// Makes attempts until one succeeds, or fails after it has delivered what cannot be taken back.
absl::StatusOr<uint64_t> ReadOnRoute(Route& route, const ReadOptions& options,
                                     absl::FunctionRef<absl::StatusOr<uint64_t>()> attempt,
                                     absl::FunctionRef<bool()> take_back) {
  for (int aborts = 0;;) {
    absl::StatusOr<uint64_t> tick = attempt();
    if (tick.ok()) route.Settle();
    if (tick.ok() || !take_back()) return tick;
    // The tick that it chose was gone before all its requests had arrived.
    if (absl::IsAborted(tick.status()) && !options.at_tick && ++aborts < kMaxAborts) continue;
    DUNLIN_RETURN_IF_ERROR(route.Advance(tick.status()));
  }
}

// The servers that can answer now, and a tick that all of them have or will have.
struct Survey {
  std::vector<const Peer*> peers;
  v1::Collection newest;
};

Survey SurveyReplicas(Route& route, const std::vector<const Peer*>& asked,
                      std::string_view collection) {
  const v1::GetCollectionRequest request = internal::RequestFor(collection);
  Survey survey;
  for (const Peer* const peer : asked) {
    const auto state = route.Attempt(*peer, &Stub::GetCollection, request, kSurveyPatience);
    if (!state.ok()) continue;
    survey.peers.push_back(peer);
    if (state->tick() >= survey.newest.tick()) survey.newest = *state;
  }
  return survey;
}

// Where a query's rows go.
struct RowSink {
  absl::FunctionRef<absl::Status(const Row&, uint32_t piece)> visit;
  // Forgets them all, or returns false.
  absl::FunctionRef<bool()> take_back;
};

template <typename Query>
absl::StatusOr<uint64_t> AskOnce(Route& route, std::string_view collection, Query query,
                                 size_t max_bytes, const ReadOptions& options, RowSink sink) {
  Survey survey;
  if (options.split) survey = SurveyReplicas(route, std::vector(route.peers()), collection);
  std::optional<uint64_t> tick = options.at_tick;
  if (AllObjects* const all = internal::AllObjectsOf(query);
      survey.peers.size() > 1 && all && !all->collection.empty() && all->collection != collection) {
    const Survey other = SurveyReplicas(route, survey.peers, all->collection);
    survey.peers = other.peers;
    if (other.peers.size() > 1 && !all->at_tick) all->at_tick = other.newest.tick();
  }
  if (survey.peers.size() > 1) {
    tick = tick.value_or(std::max(survey.newest.tick(), options.min_tick));
  } else {
    survey.peers = {&route.peer()};
  }
  std::vector<internal::QueryPiece<Query>> pieces = {{.query = query}};
  internal::DistinctMembers distinct;
  if (survey.peers.size() > 1 || internal::WireBytes(query) > max_bytes) {
    if (!survey.newest.has_spec()) {
      DUNLIN_ASSIGN_OR_RETURN(survey.newest, route.Attempt(route.peer(), &Stub::GetCollection,
                                                           internal::RequestFor(collection)));
    }
    DUNLIN_ASSIGN_OR_RETURN(const CollectionSpec spec, internal::FromProto(survey.newest.spec()));
    DUNLIN_RETURN_IF_ERROR(internal::ValidateQuery(spec, query));
    DUNLIN_RETURN_IF_ERROR(distinct.Reduce(query));
    pieces = internal::CutQuery(query, spec.dimensions, max_bytes,
                                static_cast<uint32_t>(survey.peers.size()));
  }
  const auto start = [&](Stub& stub, grpc::ClientContext* context, size_t piece,
                         std::optional<uint64_t> at_tick) {
    return StartCall(stub, context, collection, pieces[piece].query, options, at_tick);
  };
  internal::MessageViews views;
  const auto visit_rows = [&](size_t piece, const v1::Matches& response) {
    views.Clear();
    const Matches matches = views.Of(response);
    absl::Status status = internal::CheckColumns(matches);
    DUNLIN_RETURN_IF_ERROR(status);
    const size_t first = matches.query_indexes.empty() ? 0 : pieces[piece].first;
    ForEachRow(matches, [&](Row row) {
      row.query_index += first;
      if (status.ok()) status = sink.visit(row, static_cast<uint32_t>(piece));
    });
    return status;
  };
  return internal::ReadPieces<v1::Matches>(route, survey.peers, tick,
                                           {pieces.size(), start, visit_rows});
}

template <typename Query>
absl::StatusOr<uint64_t> Ask(internal::Connection& connection, std::string_view collection,
                             const Query& query, const ReadOptions& options, RowSink sink) {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateName("collection", collection));
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(query));
  Route route(connection, collection);
  const auto attempt = [&] {
    return AskOnce(route, collection, query, connection.max_column_bytes(), options, sink);
  };
  return ReadOnRoute(route, options, attempt, sink.take_back);
}

template <typename Query>
absl::StatusOr<uint64_t> StreamRows(internal::Connection& connection, std::string_view collection,
                                    const Query& query, const RowVisitor& visit,
                                    const ReadOptions& options) {
  bool has_visited = false;
  const auto pass_on = [&](const Row& row, uint32_t /*piece*/) {
    has_visited = true;
    return visit(row);
  };
  return Ask(connection, collection, query, options, {pass_on, [&] { return !has_visited; }});
}

template <typename Query>
absl::StatusOr<uint64_t> KeepRows(internal::Connection& connection, std::string_view collection,
                                  const Query& query, const ReadOptions& options,
                                  std::shared_ptr<internal::RowStore>& rows) {
  const auto start_over = [&] {
    rows = std::make_shared<internal::RowStore>();
    return true;
  };
  const auto keep = [&](const Row& row, uint32_t piece) {
    rows->Add(row, piece);
    return absl::OkStatus();
  };
  start_over();
  return Ask(connection, collection, query, options, {keep, start_over});
}

}  // namespace

Answer::Answer(uint64_t tick, std::shared_ptr<const internal::RowStore> rows)
    : tick_(tick), rows_(std::move(rows)) {}

size_t Answer::size() const { return rows_->size(); }
Row Answer::operator[](size_t index) const { return (*rows_)[index]; }

absl::StatusOr<uint64_t> Client::GetObjects(std::string_view collection,
                                            const std::optional<Ids>& ids,
                                            const std::function<absl::Status(const Object&)>& visit,
                                            const ReadOptions& options) const {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateName("collection", collection));
  const Ids wanted = ids.value_or(Ids());
  DUNLIN_RETURN_IF_ERROR(internal::ValidateNameIds("ids", wanted.names));
  std::vector<Ids> pieces = {wanted};
  if (internal::WireBytes(wanted) > connection_->max_column_bytes()) {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
    DUNLIN_RETURN_IF_ERROR(internal::ValidateIds(info.spec, "ids", wanted));
    pieces = internal::CutIds(wanted, connection_->max_column_bytes());
  }
  const auto start = [&](Stub& stub, grpc::ClientContext* context, size_t piece,
                         std::optional<uint64_t> at_tick) {
    v1::GetObjectsRequest request;
    request.mutable_collection()->assign(collection);
    if (ids) internal::ToProto(pieces[piece], *request.mutable_ids());
    SetTicks(options, at_tick, request);
    return stub.GetObjects(context, request);
  };
  bool has_visited = false;
  const auto visit_objects = [&](size_t /*piece*/, const v1::Objects& response) {
    has_visited = true;
    internal::MessageViews views;
    const Objects objects = views.Of(response);
    DUNLIN_RETURN_IF_ERROR(internal::CheckColumns(objects));
    for (size_t i = 0; i < objects.ids.size(); ++i) {
      const size_t dimensions = objects.coordinates.size() / objects.ids.size();
      DUNLIN_RETURN_IF_ERROR(
          visit({.id = objects.ids[i],
                 .coordinates = objects.coordinates.subspan(i * dimensions, dimensions),
                 .fields = {objects.fields, i, 1}}));
    }
    for (size_t i = 0; i < objects.missing.size(); ++i) {
      DUNLIN_RETURN_IF_ERROR(visit({.id = objects.missing[i], .missing = true}));
    }
    return absl::OkStatus();
  };
  Route route(*connection_, collection);
  const auto attempt = [&] {
    return internal::ReadPieces<v1::Objects>(route, {&route.peer()}, options.at_tick,
                                             {pieces.size(), start, visit_objects});
  };
  return ReadOnRoute(route, options, attempt, [&] { return !has_visited; });
}

absl::StatusOr<uint64_t> Client::StreamNearest(std::string_view collection,
                                               const NearestQuery& query, const RowVisitor& visit,
                                               const ReadOptions& options) const {
  return StreamRows(*connection_, collection, query, visit, options);
}

absl::StatusOr<uint64_t> Client::StreamWithin(std::string_view collection, const WithinQuery& query,
                                              const RowVisitor& visit,
                                              const ReadOptions& options) const {
  return StreamRows(*connection_, collection, query, visit, options);
}

absl::StatusOr<Answer> Client::Nearest(std::string_view collection, const NearestQuery& query,
                                       const ReadOptions& options) const {
  std::shared_ptr<internal::RowStore> rows;
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick,
                          KeepRows(*connection_, collection, query, options, rows));
  rows->Arrange(std::get_if<Members>(&query.centers));
  return Answer(tick, std::move(rows));
}

absl::StatusOr<Answer> Client::Within(std::string_view collection, const WithinQuery& query,
                                      const ReadOptions& options) const {
  std::shared_ptr<internal::RowStore> rows;
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick,
                          KeepRows(*connection_, collection, query, options, rows));
  const auto* balls = std::get_if<Balls>(&query.shapes);
  rows->Arrange(balls == nullptr ? nullptr : std::get_if<Members>(&balls->centers));
  return Answer(tick, std::move(rows));
}

}  // namespace dunlin
