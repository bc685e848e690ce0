#include "core/query/center_set.h"

#include <utility>

#include "base/gather.h"
#include "core/index/builder.h"
#include "core/index/derived_trees.h"

namespace dunlin::internal {

CenterSet::CenterSet(size_t dimensions, std::span<const double> points)
    : own_tree_(BuildTree(dimensions, points, {}).tree) {}

CenterSet::CenterSet(std::shared_ptr<const ObjectIndex> whole, const Ids& members)
    : source_(std::move(whole)) {
  const Buffer<uint32_t> ranks = source_->dictionary()->Find(members);
  Buffer<uint64_t> input_indexes;
  Buffer<uint32_t> positions;
  input_indexes.reserve(ranks.size());
  positions.reserve(ranks.size());
  for (size_t i = 0; i < ranks.size(); ++i) {
    if (ranks[i] == IdDictionary::kAbsent) {
      missing_.Append(members[i]);
    } else {
      input_indexes.push_back(i);
      positions.push_back(source_->PositionOf(ranks[i]));
    }
  }
  const Tree& objects = source_->tree();
  BuiltTree built = BuildTree(objects.dimensions, PointsAt(objects, positions), input_indexes);
  own_tree_ = std::move(built.tree);
  member_positions_.resize(positions.size());
  for (size_t i = 0; i < positions.size(); ++i) {
    member_positions_[built.positions[i]] = positions[i];
  }
  member_keys_ = Gathered(objects.keys, member_positions_);
}

CenterSet::CenterSet(std::shared_ptr<const ObjectIndex> all)
    : source_(std::move(all)), is_all_(true) {}

}  // namespace dunlin::internal
