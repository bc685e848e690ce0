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

// A copy of some ids, with the text of their names.
class IdCopy {
 public:
  explicit IdCopy(const Ids& ids);

  Ids view() const { return {.numbers = numbers_, .names = names_}; }

 private:
  Buffer<uint64_t> numbers_;
  Buffer<std::string_view> names_;
  // Shared, so that the views hold in a copy of this.
  std::shared_ptr<std::string> text_ = std::make_shared<std::string>();
};

// A valid query, with all the work done that does not depend on a tick. It owns what it needs and
// is immutable, so a standing query makes one and asks it of tick after tick.
struct PreparedQuery {
  struct Nearest {
    uint32_t k;
    std::optional<double> max_distance;
  };
  // As in WithinTask.
  struct Within {
    WithinTask::Kind kind;
    Buffer<double> limits;
    Buffer<double> corners;
    std::vector<PreparedPolygon> polygons;
  };

  std::variant<Nearest, Within> search;
  // Boxes and polygons have points in them as their centers.
  std::variant<std::shared_ptr<const CenterSet>, IdCopy, AllObjects> centers;
  std::vector<Condition> where;
  // Its fields are distinct and in name order.
  Output output;
  bool count_only = false;

  // The AllObjects of a collection other than the searched one, or null.
  const AllObjects* other() const {
    const auto* all = std::get_if<AllObjects>(&centers);
    return all == nullptr || all->collection.empty() ? nullptr : all;
  }
};

// What becomes of a member that is named twice. A range query always merges them.
enum class Repeats { kKeep, kMerge };

// These check all but what a query says of another collection.
absl::StatusOr<std::shared_ptr<const PreparedQuery>> PrepareQuery(const CollectionSpec& spec,
                                                                  const NearestQuery& query,
                                                                  Repeats repeats,
                                                                  Workers& workers);
absl::StatusOr<std::shared_ptr<const PreparedQuery>> PrepareQuery(const CollectionSpec& spec,
                                                                  const WithinQuery& query,
                                                                  Workers& workers);

}  // namespace dunlin::internal
