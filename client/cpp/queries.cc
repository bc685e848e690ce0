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

// A server that takes longer than this to report its tick gets no part of a split query.
constexpr auto kProbeTimeout = std::chrono::seconds(2);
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

// Runs `attempt` with failover. After a failure, `discard` drops the results so far; if it returns
// false, the caller has already seen some, and the read is not retried.
absl::StatusOr<uint64_t> ReadOnRoute(Route& route, const ReadOptions& options,
                                     absl::FunctionRef<absl::StatusOr<uint64_t>()> attempt,
                                     absl::FunctionRef<bool()> discard) {
  for (int aborts = 0;;) {
    absl::StatusOr<uint64_t> tick = attempt();
    if (tick.ok()) route.MarkSuccess();
    if (tick.ok() || !discard()) return tick;
    // The attempt's tick was dropped before all of its requests had arrived.
    if (absl::IsAborted(tick.status()) && !options.at_tick && ++aborts < kMaxAborts) continue;
    DUNLIN_RETURN_IF_ERROR(route.FailOver(tick.status()));
  }
}

// The servers that can answer now, and the newest state that any of them reported. The others have
// or will have its tick.
struct ProbeResult {
  std::vector<const Peer*> peers;
  v1::Collection newest;
};

ProbeResult ProbeReplicas(Route& route, const std::vector<const Peer*>& asked,
                          std::string_view collection) {
  const v1::GetCollectionRequest request = internal::RequestFor(collection);
  ProbeResult probe;
  for (const Peer* const peer : asked) {
    const auto state = route.Attempt(*peer, &Stub::GetCollection, request, kProbeTimeout);
    if (!state.ok()) continue;
    probe.peers.push_back(peer);
    if (state->tick() >= probe.newest.tick()) probe.newest = *state;
  }
  return probe;
}

// Where a query's rows go.
struct RowSink {
  absl::FunctionRef<absl::Status(const Row&, uint32_t piece)> visit;
  // Drops the rows visited so far. Returns false if that is impossible.
  absl::FunctionRef<bool()> discard;
};

template <typename Query>
absl::StatusOr<uint64_t> AttemptQuery(Route& route, std::string_view collection, Query query,
                                      size_t max_bytes, const ReadOptions& options, RowSink sink) {
  ProbeResult probe;
  if (options.split) probe = ProbeReplicas(route, std::vector(route.peers()), collection);
  std::optional<uint64_t> tick = options.at_tick;
  if (AllObjects* const all = internal::AllObjectsOf(query);
      probe.peers.size() > 1 && all && !all->collection.empty() && all->collection != collection) {
    const ProbeResult other = ProbeReplicas(route, probe.peers, all->collection);
    probe.peers = other.peers;
    if (other.peers.size() > 1 && !all->at_tick) all->at_tick = other.newest.tick();
  }
  if (probe.peers.size() > 1) {
    tick = tick.value_or(std::max(probe.newest.tick(), options.min_tick));
  } else {
    probe.peers = {&route.peer()};
  }
  std::vector<internal::QueryPiece<Query>> pieces = {{.query = query}};
  internal::DistinctMembers distinct;
  if (probe.peers.size() > 1 || internal::WireBytes(query) > max_bytes) {
    if (!probe.newest.has_spec()) {
      DUNLIN_ASSIGN_OR_RETURN(probe.newest, route.Attempt(route.peer(), &Stub::GetCollection,
                                                          internal::RequestFor(collection)));
    }
    DUNLIN_ASSIGN_OR_RETURN(const CollectionSpec spec, internal::FromProto(probe.newest.spec()));
    DUNLIN_RETURN_IF_ERROR(internal::ValidateQuery(spec, query));
    DUNLIN_RETURN_IF_ERROR(distinct.Reduce(query));
    pieces = internal::SplitQuery(query, spec.dimensions, max_bytes,
                                  static_cast<uint32_t>(probe.peers.size()));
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
  return internal::ReadPieces<v1::Matches>(route, probe.peers, tick,
                                           {pieces.size(), start, visit_rows});
}

template <typename Query>
absl::StatusOr<uint64_t> RunQuery(internal::Connection& connection, std::string_view collection,
                                  const Query& query, const ReadOptions& options, RowSink sink) {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateName("collection", collection));
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(query));
  Route route(connection, collection);
  const auto attempt = [&] {
    return AttemptQuery(route, collection, query, connection.max_column_bytes(), options, sink);
  };
  return ReadOnRoute(route, options, attempt, sink.discard);
}

template <typename Query>
absl::StatusOr<uint64_t> StreamRows(internal::Connection& connection, std::string_view collection,
                                    const Query& query, const RowVisitor& visit,
                                    const ReadOptions& options) {
  bool has_visited = false;
  const auto forward = [&](const Row& row, uint32_t /*piece*/) {
    has_visited = true;
    return visit(row);
  };
  return RunQuery(connection, collection, query, options, {forward, [&] { return !has_visited; }});
}

template <typename Query>
absl::StatusOr<uint64_t> CollectRows(internal::Connection& connection, std::string_view collection,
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
  return RunQuery(connection, collection, query, options, {keep, start_over});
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
    pieces = internal::SplitIds(wanted, connection_->max_column_bytes());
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
                          CollectRows(*connection_, collection, query, options, rows));
  rows->Arrange(std::get_if<Members>(&query.centers));
  return Answer(tick, std::move(rows));
}

absl::StatusOr<Answer> Client::Within(std::string_view collection, const WithinQuery& query,
                                      const ReadOptions& options) const {
  std::shared_ptr<internal::RowStore> rows;
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick,
                          CollectRows(*connection_, collection, query, options, rows));
  const auto* balls = std::get_if<Balls>(&query.shapes);
  rows->Arrange(balls == nullptr ? nullptr : std::get_if<Members>(&balls->centers));
  return Answer(tick, std::move(rows));
}

}  // namespace dunlin
