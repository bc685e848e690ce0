#include "core/store/frame.h"

#include <algorithm>
#include <utility>

#include "core/geometry/metric.h"
#include "core/support/parallel.h"

namespace dunlin::internal {

ObjectIndex::ObjectIndex(const CollectionSpec& spec, std::shared_ptr<const Roster> roster,
                         std::span<const double> coordinates, Indexer& indexer)
    : roster_(std::move(roster)) {
  {
    Buffer<double> unit_vectors;
    SharedTree built =
        indexer.Build(TreeDimensions(spec), TreePoints(spec.space, coordinates, unit_vectors),
                      roster_->ids().numbers);
    tree_ = std::move(built.host.tree);
    positions_ = std::move(built.host.positions);
    on_device_ = std::move(built.device);
  }
  if (spec.space != Space::kGeographic) return;
  degrees_.resize(coordinates.size());
  ParallelFor(positions_.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t rank = begin; rank < end; ++rank) {
      std::copy_n(&coordinates[2 * rank], 2, &degrees_[size_t{2} * positions_[rank]]);
    }
  });
}

void ObjectIndex::AppendPoint(size_t position, Buffer<double>& out) const {
  if (degrees_.empty()) {
    for (size_t axis = 0; axis < tree_.dimensions; ++axis) {
      out.push_back(tree_.column(axis)[position]);
    }
  } else {
    out.push_back(degrees_[2 * position]);
    out.push_back(degrees_[2 * position + 1]);
  }
}

}  // namespace dunlin::internal
