#pragma once

#include <memory>
#include <optional>

#include "core/exec/device_row_reader.h"
#include "core/query/row_plan.h"
#include "core/search/nearest/nearest_task.h"

namespace dunlin::internal {

// The plan of a kNN query: sets up the NearestTask, and turns its results into final rows.
class NearestPlan final : public RowPlan {
 public:
  NearestPlan(BoundQuery bound_query, const std::shared_ptr<Changes>& changes, Workers& workers);

  double SparsenessAt(uint32_t query) const override;
  absl::Status SearchOnDevice(const DeviceBatch& batch) const override;

 private:
  ResumePoint Search(const Job& job, const std::atomic<bool>& cancelled, Rows& rows,
                     WorkCounts& work) const override;
  WorkCounts SearchOnCpu(std::span<const Range> queries, const std::atomic<bool>& cancelled,
                         Rows& rows) const;
  void Finish(Rows& rows) const;

  const PreparedQuery::Nearest& nearest_;
  Workers& workers_;
  NearestTask task_;
  // Set if the plan can use the device.
  mutable std::optional<DeviceRowReader> device_rows_;
  // Set if the centers may be among the searched objects, but at unknown positions. The task then
  // finds one extra neighbor, and each row drops its own key, or else its last entry.
  bool drops_own_key_ = false;
};

}  // namespace dunlin::internal
