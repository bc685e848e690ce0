#include "core/store/object_index.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/gather.h"
#include "base/parallel.h"
#include "core/geometry/metric.h"
#include "core/index/derived_trees.h"
#include "core/index/patched_tree.h"

namespace dunlin::internal {
namespace {

constexpr size_t kScatterPrefetchDistance = 32;
// The cost of patching grows with each move, and equals that of a rebuild when about one object in
// 14 has moved.
constexpr size_t kObjectsPerPatchableMove = 20;
// A tree is rebuilt after this many patches, each of which may add a level, or once the moves add
// up to half the number of objects.
constexpr uint32_t kMaxPatches = 64;

template <typename Index>
std::unique_ptr<Index> BuildAuxiliaryIndex(const Tree& tree, Workers& workers) {
  std::unique_ptr<Index> index;
  workers.RunForReader(tree.size(), [&] { index = std::make_unique<Index>(tree); });
  return index;
}

}  // namespace

ObjectIndex::ObjectIndex(const CollectionSpec& spec, std::shared_ptr<const IdDictionary> dictionary,
                         std::span<const double> coordinates, Indexer& indexer)
    : dictionary_(std::move(dictionary)) {
  {
    Buffer<double> unit_vectors;
    SharedTree built =
        indexer.Build(TreeDimensions(spec), TreePoints(spec.space, coordinates, unit_vectors),
                      dictionary_->ids().numbers);
    tree_ = std::move(built.host.tree);
    positions_ = std::make_shared<Buffer<uint32_t>>(std::move(built.host.positions));
    on_device_ = std::move(built.device);
  }
  if (spec.space != Space::kGeographic) return;
  degrees_.resize(coordinates.size());
  ParallelFor(tree_.size(), kObjectGrain, [&](size_t begin, size_t end) {
    const uint32_t* const positions = positions_->data();
    for (size_t rank = begin; rank < end; ++rank) {
      __builtin_prefetch(
          &degrees_[size_t{2} * positions[std::min(rank + kScatterPrefetchDistance, end - 1)]], 1);
      std::memcpy(&degrees_[size_t{2} * positions[rank]], &coordinates[2 * rank],
                  2 * sizeof(double));
    }
  });
}

ObjectIndex::ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks,
                         Indexer* indexer)
    : dictionary_(whole.dictionary_) {
  // For each position of this tree, the object's position in `whole`.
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
  if (patched_positions_.empty()) return built_at;
  return Gathered(patched_positions_, built_at);
}

size_t ObjectIndex::patchable_moves() const {
  if (IsKdTree(tree_) || on_device_ != nullptr || patches_ == kMaxPatches) return 0;
  return std::min(tree_.size() / kObjectsPerPatchableMove, tree_.size() / 2 - patched_moves_);
}

std::shared_ptr<const ObjectIndex> ObjectIndex::Patched(Space space,
                                                        std::span<const uint32_t> ranks,
                                                        std::span<const double> coordinates) const {
  const Buffer<double> moved = Gathered(coordinates, ranks, coordinates.size() / tree_.size());
  Buffer<double> unit_vectors;
  std::optional<PatchedTree> patched = PatchTree(tree_, degrees_,
                                                 {.positions = PositionsOf(ranks),
                                                  .points = TreePoints(space, moved, unit_vectors),
                                                  .labels = moved});
  if (!patched) return nullptr;
  std::shared_ptr<ObjectIndex> index(new ObjectIndex);
  index->dictionary_ = dictionary_;
  index->tree_ = std::move(patched->tree);
  index->positions_ = positions_;
  // The patched positions are nearly sorted, so gathering through them is far cheaper than updating
  // `positions_`, which is in random order.
  index->patched_positions_ = patched_positions_.empty()
                                  ? std::move(patched->places)
                                  : Gathered(patched->places, patched_positions_);
  index->degrees_ = std::move(patched->labels);
  index->patches_ = patches_ + 1;
  index->patched_moves_ = patched_moves_ + ranks.size();
  return index;
}

const Tree& ObjectIndex::lon_lat_tree() const {
  if (degrees_.empty()) return tree_;
  std::call_once(lon_lat_once_, [this] { lon_lat_tree_ = BuildLonLatTree(tree_, degrees_); });
  return lon_lat_tree_;
}

const BlockBounds* ObjectIndex::BlocksFor(size_t points, Workers& workers) const {
  return blocks_.GetFor(points, tree_.size(),
                        [&] { return BuildAuxiliaryIndex<BlockBounds>(lon_lat_tree(), workers); });
}

const Float32Tree* ObjectIndex::Float32TreeFor(size_t points, Workers& workers) const {
  return float32_.GetFor(points, tree_.size(),
                         [&] { return BuildAuxiliaryIndex<Float32Tree>(tree_, workers); });
}

Buffer<uint32_t> ObjectIndex::RanksOf(std::span<const uint64_t> keys) const {
  if (!dictionary_->ids().names.empty()) return {keys.begin(), keys.end()};
  return dictionary_->FindSerially({.numbers = keys});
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
