#include "core/store/object_index.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/gather.h"
#include "base/parallel.h"
#include "core/geometry/metric.h"
#include "core/index/derived_trees.h"

namespace dunlin::internal {
namespace {

constexpr size_t kScatterPrefetchDistance = 32;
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
    positions_ = std::move(built.host.positions);
    device_copy_.Set(std::move(built.device));
  }
  if (spec.space != Space::kGeographic) return;
  degrees_.resize(coordinates.size());
  ParallelFor(tree_.size(), kObjectGrain, [&](size_t begin, size_t end) {
    const uint32_t* const positions = positions_.data();
    for (size_t rank = begin; rank < end; ++rank) {
      __builtin_prefetch(
          &degrees_[size_t{2} * positions[std::min(rank + kScatterPrefetchDistance, end - 1)]], 1);
      std::memcpy(&degrees_[size_t{2} * positions[rank]], &coordinates[2 * rank],
                  2 * sizeof(double));
    }
  });
}

ObjectIndex::ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks)
    : dictionary_(whole.dictionary_), sources_(Gathered(whole.positions_, ranks)) {
  SortPositions(sources_, whole.tree_.size());
  tree_ = PrunedTree(whole.tree_, sources_);
  degrees_ = Gathered(whole.degrees_, sources_, 2);
}

void ObjectIndex::BuildLonLatOnce() const {
  // std::call_once would make a system call, which takes longer than a small tick's tree does.
  if (has_lon_lat_) return;
  const std::scoped_lock lock(building_lon_lat_);
  if (!has_lon_lat_) lon_lat_tree_ = BuildLonLatTree(tree_, degrees_);
  has_lon_lat_ = true;
}

const Tree& ObjectIndex::lon_lat_tree() const {
  if (degrees_.empty()) return tree_;
  if (!was_asked_for_lon_lat_) was_asked_for_lon_lat_ = true;
  BuildLonLatOnce();
  return lon_lat_tree_;
}

void ObjectIndex::AnticipateLike(const ObjectIndex& former) const {
  if (former.was_asked_for_lon_lat_ && !degrees_.empty()) BuildLonLatOnce();
}

const BlockBounds* ObjectIndex::BlocksFor(size_t points, Workers& workers) const {
  return blocks_.GetFor(points, tree_.size(),
                        [&] { return BuildAuxiliaryIndex<BlockBounds>(lon_lat_tree(), workers); });
}

const Float32Tree* ObjectIndex::Float32TreeFor(size_t points, Workers& workers) const {
  return float32_.GetFor(points, tree_.size(),
                         [&] { return BuildAuxiliaryIndex<Float32Tree>(tree_, workers); });
}

void ObjectIndex::RanksAt(std::span<const uint32_t> positions, uint32_t* ranks) const {
  const auto key_at = [this](uint32_t position) { return tree_.keys[position]; };
  if (!dictionary_->ids().names.empty()) {
    std::ranges::transform(positions, ranks, key_at);
    return;
  }
  std::array<uint64_t, kMaxLeafSize> numbers;
  std::ranges::transform(positions, numbers.begin(), key_at);
  dictionary_->FindSerially<uint64_t>(std::span(numbers).first(positions.size()), ranks);
}

}  // namespace dunlin::internal
