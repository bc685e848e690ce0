#pragma once

#include <memory>

#include "core/query/row_plan.h"
#include "core/search/nearest/nearest_task.h"

namespace dunlin::internal {

// Turns a kNN question into a task, and its results into finished rows.
class NearestPlan final : public RowPlan {
 public:
  NearestPlan(BoundQuery given, std::shared_ptr<Changes> changes, Workers& workers);

  double SparsenessAt(uint32_t query) const override;
  absl::Status SearchOnDevice(size_t max_bytes, const std::atomic<bool>& cancelled,
                              DeviceRows& rows, DeviceWork& work) const override;

 private:
  ResumePoint Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                     WorkCounts& work) const override;
  void Finish(Rows& rows) const;

  const PreparedQuery::Nearest& asked_;
  NearestTask task_;
  // The centers may be among the objects, at positions that nobody knows. The task then finds one
  // neighbor more, and each row drops its own key or else its last.
  bool drops_own_key_ = false;
};

}  // namespace dunlin::internal
