#include "core/store/object_index.h"

#include <algorithm>
#include <utility>

#include "core/geometry/metric.h"
#include "core/index/derived_trees.h"
#include "core/store/slot_map.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

template <typename Aid>
std::unique_ptr<Aid> MakeAid(const Tree& tree, Workers& workers) {
  std::unique_ptr<Aid> aid;
  workers.RunForReader(tree.size(), [&] { aid = std::make_unique<Aid>(tree); });
  return aid;
}

}  // namespace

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

ObjectIndex::ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks,
                         Indexer* indexer)
    : roster_(whole.roster_) {
  // Where in `whole` each of this tree's positions is.
  Buffer<uint32_t> sources = Gathered(whole.positions_, ranks);
  if (indexer == nullptr) {
    SortPositions(sources, whole.tree_.size());
    tree_ = PrunedTree(whole.tree_, sources);
  } else {
    SharedTree built = indexer->Build(whole.tree_.dimensions, PointsAt(whole.tree_, sources),
                                      Gathered(whole.tree_.keys, sources));
    tree_ = std::move(built.host.tree);
    on_device_ = std::move(built.device);
    for (size_t i = 0; i < ranks.size(); ++i) {
      sources[built.host.positions[i]] = whole.positions_[ranks[i]];
    }
  }
  degrees_ = Gathered(whole.degrees_, sources, 2);
}

const Tree& ObjectIndex::chart() const {
  if (degrees_.empty()) return tree_;
  std::call_once(charted_, [this] { chart_ = RedrawnTree(tree_, degrees_); });
  return chart_;
}

const BlockBounds* ObjectIndex::BlocksFor(size_t points, Workers& workers) const {
  return blocks_.GetFor(points, tree_.size(),
                        [&] { return MakeAid<BlockBounds>(chart(), workers); });
}

const RoughTree* ObjectIndex::RoughFor(size_t points, Workers& workers) const {
  return rough_.GetFor(points, tree_.size(), [&] { return MakeAid<RoughTree>(tree_, workers); });
}

Buffer<uint32_t> ObjectIndex::RanksOf(std::span<const uint64_t> keys) const {
  if (!roster_->ids().names.empty()) return {keys.begin(), keys.end()};
  return roster_->FindHere({.numbers = keys});
}

void ObjectIndex::CopyPoints(std::span<const uint32_t> ranks, Buffer<double>& out) const {
  const size_t dimensions = degrees_.empty() ? tree_.dimensions : 2;
  out.resize(ranks.size() * dimensions);
  for (size_t axis = 0; axis < dimensions; ++axis) {
    const double* const column = degrees_.empty() ? tree_.column(axis) : &degrees_[axis];
    const size_t step = degrees_.empty() ? 1 : 2;
    for (size_t i = 0; i < ranks.size(); ++i) {
      out[i * dimensions + axis] = column[positions_[ranks[i]] * step];
    }
  }
}

}  // namespace dunlin::internal
