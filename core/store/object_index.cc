#include "core/store/object_index.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "core/geometry/metric.h"
#include "core/index/derived_trees.h"
#include "core/index/mended_tree.h"
#include "core/support/gather.h"
#include "core/support/parallel.h"

namespace dunlin::internal {
namespace {

constexpr size_t kScatterAhead = 32;
// Mending costs more with each move, and as much as indexing anew at about one object in 14.
constexpr size_t kObjectsPerMendableMove = 20;
// A tree is built anew after this many mendings, each of which may add a level, or once half of the
// objects' worth have moved.
constexpr uint32_t kMaxMendings = 64;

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
    positions_ = std::make_shared<Buffer<uint32_t>>(std::move(built.host.positions));
    on_device_ = std::move(built.device);
  }
  if (spec.space != Space::kGeographic) return;
  degrees_.resize(coordinates.size());
  ParallelFor(tree_.size(), kObjectGrain, [&](size_t begin, size_t end) {
    const uint32_t* const positions = positions_->data();
    for (size_t rank = begin; rank < end; ++rank) {
      __builtin_prefetch(&degrees_[size_t{2} * positions[std::min(rank + kScatterAhead, end - 1)]],
                         1);
      std::memcpy(&degrees_[size_t{2} * positions[rank]], &coordinates[2 * rank],
                  2 * sizeof(double));
    }
  });
}

ObjectIndex::ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks,
                         Indexer* indexer)
    : roster_(whole.roster_) {
  // Where in `whole` each of this tree's positions is.
  Buffer<uint32_t> sources = whole.PositionsOf(ranks);
  if (indexer == nullptr) {
    SortPositions(sources, whole.tree_.size());
    tree_ = PrunedTree(whole.tree_, sources);
  } else {
    SharedTree built = indexer->Build(whole.tree_.dimensions, PointsAt(whole.tree_, sources),
                                      Gathered(whole.tree_.keys, sources));
    tree_ = std::move(built.host.tree);
    on_device_ = std::move(built.device);
    for (size_t i = 0; i < ranks.size(); ++i) {
      sources[built.host.positions[i]] = whole.PositionOf(ranks[i]);
    }
  }
  degrees_ = Gathered(whole.degrees_, sources, 2);
}

Buffer<uint32_t> ObjectIndex::PositionsOf(std::span<const uint32_t> ranks) const {
  Buffer<uint32_t> built_at = Gathered(*positions_, ranks);
  if (places_.empty()) return built_at;
  return Gathered(places_, built_at);
}

size_t ObjectIndex::mendable_moves() const {
  if (IsKdTree(tree_) || on_device_ != nullptr || mendings_ == kMaxMendings) return 0;
  return std::min(tree_.size() / kObjectsPerMendableMove, tree_.size() / 2 - mended_moves_);
}

std::shared_ptr<const ObjectIndex> ObjectIndex::Mended(Space space, std::span<const uint32_t> ranks,
                                                       std::span<const double> coordinates) const {
  const Buffer<double> moved = Gathered(coordinates, ranks, coordinates.size() / tree_.size());
  Buffer<double> unit_vectors;
  std::optional<MendedTree> mended = MendTree(tree_, degrees_,
                                              {.positions = PositionsOf(ranks),
                                               .points = TreePoints(space, moved, unit_vectors),
                                               .labels = moved});
  if (!mended) return nullptr;
  std::shared_ptr<ObjectIndex> index(new ObjectIndex);
  index->roster_ = roster_;
  index->tree_ = std::move(mended->tree);
  index->positions_ = positions_;
  // These nearly ascend, so following them is far cheaper than following the positions.
  index->places_ = places_.empty() ? std::move(mended->places) : Gathered(mended->places, places_);
  index->degrees_ = std::move(mended->labels);
  index->mendings_ = mendings_ + 1;
  index->mended_moves_ = mended_moves_ + ranks.size();
  return index;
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
      out[i * dimensions + axis] = column[PositionOf(ranks[i]) * step];
    }
  }
}

}  // namespace dunlin::internal
