#pragma once

#include <memory>
#include <vector>

#include "core/query/row_plan.h"
#include "core/query/segment_scope.h"
#include "core/search/range/within_task.h"

namespace dunlin::internal {

// The plan of a range query: sets up the WithinTask, and turns its results into final rows.
class WithinPlan final : public RowPlan {
 public:
  WithinPlan(BoundQuery bound_query, const std::shared_ptr<Changes>& changes, Workers& workers);

  double SparsenessAt(uint32_t query) const override;
  absl::Status SearchOnDevice(const DeviceBatch& batch) const override;

 private:
  ResumePoint Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                     WorkCounts& work) const override;
  void ShapeFromSample(Workers& workers);

  WithinTask task_;
  // Empty unless the segments are searched.
  std::vector<SegmentScope> scopes_;
};

}  // namespace dunlin::internal
