// Cutting bulk input into pieces that each fit in a request.
#pragma once

#include <cstddef>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/model/id_list.h"
#include "core/model/wire_bytes.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// At least what the columns take on the wire.
size_t WireBytes(const Batch& batch);
size_t WireBytes(const NearestQuery& query);
size_t WireBytes(const WithinQuery& query);

// One or more consecutive pieces, each of at most `max_bytes`.
std::vector<Ids> CutIds(const Ids& ids, size_t max_bytes, size_t extra_bytes_each = 0);
// Applied in order, the pieces of a valid batch do what it does. Each is valid during its visit,
// and an error from `visit` is returned.
absl::Status CutBatch(const Batch& batch, size_t max_bytes,
                      absl::FunctionRef<absl::Status(const Batch&)> visit);

// Keeps the first mention of each member that balls are centered on. A server gives such a member
// one row, which it cannot do across pieces.
class DistinctMembers {
 public:
  // The query is valid, and from now on points into this.
  absl::Status Reduce(WithinQuery& query);
  static absl::Status Reduce(const NearestQuery& /*query*/) { return absl::OkStatus(); }

 private:
  IdList ids_;
  std::vector<double> radii_;
};

template <typename Query>
struct QueryPiece {
  Query query;
  // The place of its first center or shape in the whole query.
  size_t first = 0;
};
// Of a valid query, in at least `shares` pieces if it has that many centers or shapes. Its
// conditions, or one polygon, may make a piece too large.
std::vector<QueryPiece<NearestQuery>> CutQuery(const NearestQuery& query, size_t dimensions,
                                               size_t max_bytes, uint32_t shares);
std::vector<QueryPiece<WithinQuery>> CutQuery(const WithinQuery& query, size_t dimensions,
                                              size_t max_bytes, uint32_t shares);

}  // namespace dunlin::internal
