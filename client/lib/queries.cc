// Client's calls that read.
#include <numeric>
#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "client/lib/connection.h"
#include "client/lib/piece_reader.h"
#include "client/lib/pieces.h"
#include "client/lib/row_store.h"
#include "dunlin/client.h"
#include "proto/convert.h"

namespace dunlin {
namespace {

using internal::kMaxColumnBytes;

absl::Status ValidateNames(std::string_view collection, const Centers& centers) {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateCollectionName("collection", collection));
  if (const auto* members = std::get_if<Members>(&centers)) {
    return internal::ValidateNameIds("centers.members", members->ids.names);
  }
  const auto* all = std::get_if<AllObjects>(&centers);
  if (all == nullptr || all->collection.empty()) return absl::OkStatus();
  return internal::ValidateCollectionName("centers.all.collection", all->collection);
}

// Whether ForEachRow stays within the columns.
bool ColumnsAgree(const Matches& matches) {
  const size_t rows = matches.counts.size();
  const size_t total = std::accumulate(matches.counts.begin(), matches.counts.end(), size_t{0});
  const auto none_or = [](size_t size, size_t full) { return size == 0 || size == full; };
  const auto one_list = [](const Ids& ids) { return ids.numbers.empty() || ids.names.empty(); };
  return one_list(matches.ids) && one_list(matches.query_ids) && one_list(matches.missing) &&
         matches.ids.size() == total && none_or(matches.distances.size(), total) &&
         none_or(matches.query_indexes.size(), rows) && none_or(matches.query_ids.size(), rows);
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
  DUNLIN_RETURN_IF_ERROR(internal::ValidateCollectionName("collection", collection));
  const Ids wanted = ids.value_or(Ids());
  DUNLIN_RETURN_IF_ERROR(internal::ValidateNameIds("ids", wanted.names));
  std::vector<Ids> pieces = {wanted};
  if (internal::WireBytes(wanted) > kMaxColumnBytes) {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
    DUNLIN_RETURN_IF_ERROR(internal::ValidateIds(info.spec, "ids", wanted));
    pieces = internal::CutIds(wanted, kMaxColumnBytes);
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
    for (size_t i = 0; i < objects.ids.size(); ++i) {
      const size_t dimensions = objects.coordinates.size() / objects.ids.size();
      DUNLIN_RETURN_IF_ERROR(
          visit({.id = objects.ids[i],
                 .coordinates = objects.coordinates.subspan(i * dimensions, dimensions)}));
    }
    for (size_t i = 0; i < objects.missing.size(); ++i) {
      DUNLIN_RETURN_IF_ERROR(visit({.id = objects.missing[i], .missing = true}));
    }
    return absl::OkStatus();
  };
  return internal::ReadPieces<v1::Objects>(*connection_, pieces.size(), start, visit_objects);
}

absl::StatusOr<uint64_t> Client::StreamNearest(std::string_view collection,
                                               const NearestQuery& query,
                                               const std::function<absl::Status(const Row&)>& visit,
                                               const ReadOptions& options) const {
  DUNLIN_RETURN_IF_ERROR(ValidateNames(collection, query.centers));
  std::vector<Centers> pieces = {query.centers};
  size_t points_per_piece = 0;
  if (internal::WireBytes(query.centers) > kMaxColumnBytes) {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, GetCollection(collection));
    DUNLIN_RETURN_IF_ERROR(internal::ValidateNearest(info.spec, query));
    pieces = internal::CutCenters(query.centers, info.spec.dimensions, kMaxColumnBytes);
    if (const auto* points = std::get_if<Points>(&pieces.front())) {
      points_per_piece = points->coordinates.size() / info.spec.dimensions;
    }
  }
  const auto start = [&](size_t piece, grpc::ClientContext* context) {
    NearestQuery part = query;
    part.centers = pieces[piece];
    v1::NearestRequest request;
    internal::ToProto(collection, part, request);
    request.set_min_tick(options.min_tick);
    return connection_->stub().Nearest(context, request);
  };
  const auto visit_rows = [&](size_t piece, const v1::Matches& response) {
    internal::MessageViews views;
    const Matches matches = views.Of(response);
    if (!ColumnsAgree(matches)) return absl::InternalError("the server's columns disagree");
    absl::Status status;
    ForEachRow(matches, [&](Row row) {
      row.query_index += piece * points_per_piece;
      if (status.ok()) status = visit(row);
    });
    return status;
  };
  return internal::ReadPieces<v1::Matches>(*connection_, pieces.size(), start, visit_rows);
}

absl::StatusOr<Answer> Client::Nearest(std::string_view collection, const NearestQuery& query,
                                       const ReadOptions& options) const {
  auto rows = std::make_shared<internal::RowStore>();
  const auto keep = [&](const Row& row) {
    rows->Add(row);
    return absl::OkStatus();
  };
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick, StreamNearest(collection, query, keep, options));
  rows->Arrange(query.centers);
  return Answer(tick, std::move(rows));
}

}  // namespace dunlin
