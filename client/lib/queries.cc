// Client's calls that read.
#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "base/validate_query.h"
#include "client/lib/connection.h"
#include "client/lib/message_checks.h"
#include "client/lib/piece_reader.h"
#include "client/lib/pieces.h"
#include "client/lib/row_store.h"
#include "dunlin/client.h"
#include "proto/convert.h"
#include "proto/views.h"

namespace dunlin {
namespace {

using Stub = internal::Connection::Stub;
using RowVisitor = std::function<absl::Status(const Row&)>;

auto StartCall(Stub& stub, grpc::ClientContext* context, std::string_view collection,
               const NearestQuery& query, const ReadOptions& options) {
  v1::NearestRequest request;
  internal::ToProto(collection, query, request);
  request.set_min_tick(options.min_tick);
  return stub.Nearest(context, request);
}

auto StartCall(Stub& stub, grpc::ClientContext* context, std::string_view collection,
               const WithinQuery& query, const ReadOptions& options) {
  v1::WithinRequest request;
  internal::ToProto(collection, query, request);
  request.set_min_tick(options.min_tick);
  return stub.Within(context, request);
}

template <typename Query>
absl::StatusOr<uint64_t> StreamRows(const Client& client, const internal::Connection& connection,
                                    std::string_view collection, const Query& query,
                                    const RowVisitor& visit, const ReadOptions& options) {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateName("collection", collection));
  DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(query));
  std::vector<internal::QueryPiece<Query>> pieces = {{.query = query}};
  if (internal::WireBytes(query) > connection.max_column_bytes()) {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection));
    DUNLIN_RETURN_IF_ERROR(internal::ValidateQuery(info.spec, query));
    pieces = internal::CutQuery(query, info.spec.dimensions, connection.max_column_bytes());
  }
  const auto start = [&](size_t piece, grpc::ClientContext* context) {
    return StartCall(connection.stub(), context, collection, pieces[piece].query, options);
  };
  const auto visit_rows = [&](size_t piece, const v1::Matches& response) {
    internal::MessageViews views;
    const Matches matches = views.Of(response);
    absl::Status status = internal::CheckColumns(matches);
    DUNLIN_RETURN_IF_ERROR(status);
    const size_t first = matches.query_indexes.empty() ? 0 : pieces[piece].first;
    ForEachRow(matches, [&](Row row) {
      row.query_index += first;
      if (status.ok()) status = visit(row);
    });
    return status;
  };
  return internal::ReadPieces<v1::Matches>(connection, pieces.size(), start, visit_rows);
}

RowVisitor Keeper(internal::RowStore& rows) {
  return [&rows](const Row& row) {
    rows.Add(row);
    return absl::OkStatus();
  };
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
  const auto start = [&](size_t piece, grpc::ClientContext* context) {
    v1::GetObjectsRequest request;
    request.mutable_collection()->assign(collection);
    if (ids) internal::ToProto(pieces[piece], *request.mutable_ids());
    request.set_min_tick(options.min_tick);
    return connection_->stub().GetObjects(context, request);
  };
  const auto visit_objects = [&](size_t /*piece*/, const v1::Objects& response) {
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
  return internal::ReadPieces<v1::Objects>(*connection_, pieces.size(), start, visit_objects);
}

absl::StatusOr<uint64_t> Client::StreamNearest(std::string_view collection,
                                               const NearestQuery& query, const RowVisitor& visit,
                                               const ReadOptions& options) const {
  return StreamRows(*this, *connection_, collection, query, visit, options);
}

absl::StatusOr<uint64_t> Client::StreamWithin(std::string_view collection, const WithinQuery& query,
                                              const RowVisitor& visit,
                                              const ReadOptions& options) const {
  return StreamRows(*this, *connection_, collection, query, visit, options);
}

absl::StatusOr<Answer> Client::Nearest(std::string_view collection, const NearestQuery& query,
                                       const ReadOptions& options) const {
  auto rows = std::make_shared<internal::RowStore>();
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick,
                          StreamNearest(collection, query, Keeper(*rows), options));
  rows->Arrange(std::get_if<Members>(&query.centers));
  return Answer(tick, std::move(rows));
}

absl::StatusOr<Answer> Client::Within(std::string_view collection, const WithinQuery& query,
                                      const ReadOptions& options) const {
  auto rows = std::make_shared<internal::RowStore>();
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick,
                          StreamWithin(collection, query, Keeper(*rows), options));
  const auto* balls = std::get_if<Balls>(&query.shapes);
  rows->Arrange(balls == nullptr ? nullptr : std::get_if<Members>(&balls->centers));
  return Answer(tick, std::move(rows));
}

}  // namespace dunlin
