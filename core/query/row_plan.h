#pragma once

#include <memory>

#include "core/exec/plan.h"
#include "core/query/bound_query.h"
#include "core/query/changes.h"

namespace dunlin::internal {

// What all kinds of query do with their rows, once they are found.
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
  // A plan is small if it has no more rows than this, and few entries.
  static constexpr size_t kSmallPlanRows = 16;
  // Nor does it test more objects than this.
  static constexpr size_t kSmallPlanObjects = 16384;

  RowPlan(BoundQuery bound, std::shared_ptr<Changes> changes);

  const BoundQuery& bound() const { return bound_; }
  // Its rows and min_chunks are set.
  Shape& mutable_shape() { return shape_; }
  uint32_t QueryOfRow(size_t row) const;
  // For rows of `length` entries each to fill `bytes`.
  size_t RowsPerChunk(size_t bytes, size_t length) const;
  // The work of a query in a k-d tree, over that in 4 dimensions. It about doubles with every two
  // more, until the query reads every point.
  size_t KdEffort() const { return size_t{1} << (bound_.objects->tree().dimensions - 4) / 2; }

  // Starts `rows` over with those of the job, whose distances are as they will be reported.
  virtual ResumePoint Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                             WorkCounts& work) const = 0;

 private:
  const BoundQuery bound_;
  const std::shared_ptr<Changes> changes_;
  std::vector<Range> queries_;
  Shape shape_;
};

// With `changes`, the plan's chunks hold who entered and who left in place of whole rows.
std::unique_ptr<const Plan> MakePlan(BoundQuery bound, Workers& workers,
                                     std::shared_ptr<Changes> changes = nullptr);

}  // namespace dunlin::internal
