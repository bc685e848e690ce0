#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/search/nearest_task.h"
#include "core/search/plan.h"
#include "core/store/frame.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Turns a kNN query into a task, fills chunks with its rows, and labels them.
class NearestPlan final : public Plan {
 public:
  // `query` is valid for `searched`, and is not needed afterwards. For AllObjects of another
  // collection, `other` is its frame, in the same space; otherwise it is null.
  NearestPlan(std::shared_ptr<const Frame> searched, std::shared_ptr<const Frame> other,
              const NearestQuery& query);
  NearestPlan(const NearestPlan&) = delete;
  NearestPlan& operator=(const NearestPlan&) = delete;

  Shape shape() const override;
  bool is_small() const override;
  void Fill(const Job& job, const std::atomic<bool>& cancelled, Chunk& chunk) const override;
  double SparsenessAt(uint32_t query) const override;
  absl::Status SearchOnDevice(const std::atomic<bool>& cancelled, DeviceRows& rows,
                              DeviceWork& work) const override;

 private:
  void CenterOn(const Points& points);
  void CenterOn(const Members& members);
  void CenterOn(const AllObjects& all);
  void Label(Chunk& chunk) const;

  const std::shared_ptr<const Frame> searched_;
  const std::shared_ptr<const Frame> other_;
  // The centers, unless they are all of a frame's objects.
  Tree own_centers_;
  // Whose ids label the rows. Null for points.
  const ObjectIndex* labels_ = nullptr;
  NearestTask task_;
  size_t rows_per_chunk_ = 1;
  IdList missing_;
  std::vector<std::string> missing_text_;
};

}  // namespace dunlin::internal
