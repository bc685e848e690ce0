#pragma once

#include <memory>
#include <optional>

#include "core/exec/plan.h"
#include "core/geometry/metric.h"
#include "core/query/bound_query.h"
#include "core/query/changes.h"

namespace dunlin::internal {

// The base of the kNN and range plans. A subclass finds the rows, and this class compares them with
// a watch's former answer and turns them into Matches.
class RowPlan : public Plan {
 public:
  RowPlan(const RowPlan&) = delete;
  RowPlan& operator=(const RowPlan&) = delete;

  Shape shape() const final { return shape_; }
  std::span<const Range> queries() const final { return queries_; }
  ResumePoint Fill(const Job& job, const std::atomic<bool>& cancelled, Chunk& chunk) const final;

 protected:
  // About a millisecond of work for short rows, so that mid-sized batches are shared among workers
  // and a cancellation takes effect soon.
  static constexpr size_t kMaxRowsPerChunk = 4096;
  // A plan counts as small only if it has at most this many rows, and few entries.
  static constexpr size_t kSmallPlanRows = BoundQuery::kFewQueries;
  // A small plan also tests at most this many objects.
  static constexpr size_t kSmallPlanObjects = 16384;

  RowPlan(BoundQuery bound, std::shared_ptr<Changes> changes);

  const BoundQuery& bound() const { return bound_; }
  // RowPlan sets `rows` and `min_chunks`, and the subclass sets the rest.
  Shape& mutable_shape() { return shape_; }
  uint32_t QueryOfRow(size_t row) const;
  // How many rows of `length` entries each go in a chunk of `bytes`.
  size_t RowsPerChunk(size_t bytes, size_t length) const;
  // The dimensions of the objects' trees.
  size_t dimensions() const { return TreeDimensions(bound_.frame->spec); }

  // Resets `rows` to the job's rows, with distances in the unit that the client gets.
  virtual ResumePoint Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                             WorkCounts& work) const = 0;

 private:
  const BoundQuery bound_;
  const std::shared_ptr<Changes> changes_;
  const KeyDecoder object_ids_;
  // Unset if the centers are plain points.
  std::optional<KeyDecoder> center_ids_;
  std::vector<Range> queries_;
  Shape shape_;
};

// With `changes`, the plan's chunks hold the objects that entered and left each row instead of
// whole rows.
std::unique_ptr<const Plan> MakePlan(BoundQuery bound, Workers& workers,
                                     const std::shared_ptr<Changes>& changes = nullptr);

}  // namespace dunlin::internal
