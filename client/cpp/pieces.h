// Splitting bulk input into pieces that each fit in a request.
#pragma once

#include <cstddef>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/model/id_list.h"
#include "core/model/wire_bytes.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// An upper bound on the encoded size of the columns.
size_t WireBytes(const Batch& batch);
size_t WireBytes(const NearestQuery& query);
size_t WireBytes(const WithinQuery& query);

// One or more consecutive pieces, each of at most `max_bytes` if every id brings `extra_bytes_each`
// of other data.
std::vector<Ids> SplitIds(const Ids& ids, size_t max_bytes, size_t extra_bytes_each = 0);
// Splits a valid batch into pieces that, applied in order, have the same effect: removals first,
// then reports, with end_tick only on the last piece. A piece is valid only during its visit. An
// error from `visit` is returned.
absl::Status SplitBatch(const Batch& batch, size_t max_bytes,
                        absl::FunctionRef<absl::Status(const Batch&)> visit);

// Removes duplicates among the members that a query's balls are centered on. A server returns one
// row for a repeated member, but it cannot see repeats that fall in different pieces.
class DistinctMembers {
 public:
  // `query` must be valid, and afterwards points into this object. Fails if a member has two radii.
  absl::Status Reduce(WithinQuery& query);
  static absl::Status Reduce(const NearestQuery& /*query*/) { return absl::OkStatus(); }

 private:
  IdList ids_;
  std::vector<double> radii_;
};

template <typename Query>
struct QueryPiece {
  Query query;
  // The index of the piece's first center or shape in the whole query.
  size_t first = 0;
};
// Splits a valid query into pieces of at most `max_bytes`, each with at most 1/`shares` of its
// centers or shapes, rounded up. The conditions, or one polygon, may still make a piece too large.
std::vector<QueryPiece<NearestQuery>> SplitQuery(const NearestQuery& query, size_t dimensions,
                                                 size_t max_bytes, uint32_t shares);
std::vector<QueryPiece<WithinQuery>> SplitQuery(const WithinQuery& query, size_t dimensions,
                                                size_t max_bytes, uint32_t shares);

}  // namespace dunlin::internal
