#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "base/buffer.h"
#include "core/exec/workers.h"
#include "core/geometry/polygon.h"
#include "core/query/center_set.h"
#include "core/search/range/within_task.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A list of ids that owns the characters of its names.
class IdCopy {
 public:
  explicit IdCopy(const Ids& ids);

  Ids view() const { return {.numbers = numbers_, .names = names_}; }

 private:
  Buffer<uint64_t> numbers_;
  Buffer<std::string_view> names_;
  // Shared, so that `names_` stays valid when an IdCopy is copied.
  std::shared_ptr<std::string> text_ = std::make_shared<std::string>();
};

// A validated query, with all the work done that does not depend on a tick. It owns its data and is
// immutable, so a watch prepares its query once and runs it on every tick.
struct PreparedQuery {
  struct Nearest {
    uint32_t k;
    std::optional<double> max_distance;
  };
  // The members are as in WithinTask.
  struct Within {
    WithinTask::Kind kind;
    Buffer<double> limits;
    Buffer<double> corners;
    std::vector<PreparedPolygon> polygons;
  };

  std::variant<Nearest, Within> search;
  // The center of a box is its low corner, and that of a polygon the low corner of its bounding
  // box.
  std::variant<std::shared_ptr<const CenterSet>, IdCopy, AllObjects> centers;
  std::vector<Condition> where;
  // `output.with_fields` is sorted and has no duplicates.
  Output output;
  bool count_only = false;

  // The centers, if they are the objects of a collection other than the searched one. Otherwise
  // null.
  const AllObjects* other() const {
    const auto* all = std::get_if<AllObjects>(&centers);
    return all == nullptr || all->collection.empty() ? nullptr : all;
  }
};

// Whether a member that is listed twice gets two rows or one. A range query always merges repeats.
enum class Repeats { kKeep, kMerge };

// Validates and prepares `query`. What the query says about another collection is not checked here.
absl::StatusOr<std::shared_ptr<const PreparedQuery>> PrepareQuery(const CollectionSpec& spec,
                                                                  const NearestQuery& query,
                                                                  Repeats repeats,
                                                                  Workers& workers);
absl::StatusOr<std::shared_ptr<const PreparedQuery>> PrepareQuery(const CollectionSpec& spec,
                                                                  const WithinQuery& query,
                                                                  Workers& workers);

}  // namespace dunlin::internal
