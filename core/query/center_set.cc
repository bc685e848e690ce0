#include "core/query/center_set.h"

#include "base/parallel.h"
#include "core/index/builder.h"

namespace dunlin::internal {

CenterSet::CenterSet(size_t dimensions, std::span<const double> points)
    : own_tree_(BuildTree(dimensions, points, {}).tree) {}

CenterSet::CenterSet(std::shared_ptr<const SegmentList> source, size_t dimensions,
                     const Ids& members)
    : source_(std::move(source)) {
  Buffer<Address> found = source_->Find(members);
  Buffer<uint64_t> input_indexes;
  input_indexes.reserve(found.size());
  for (size_t i = 0; i < found.size(); ++i) {
    found[i] == kNoAddress ? missing_.Append(members[i]) : input_indexes.push_back(i);
  }
  std::erase(found, kNoAddress);

  const auto index_of = [&](size_t i) -> const ObjectIndex& {
    return source_->ViewOf(found[i]).index();
  };
  Buffer<uint32_t> positions(found.size());
  Buffer<double> points(found.size() * dimensions);
  ParallelFor(found.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) positions[i] = index_of(i).PositionOf(RankOf(found[i]));
    for (size_t axis = 0; axis < dimensions; ++axis) {
      for (size_t i = begin; i < end; ++i) {
        points[i * dimensions + axis] = index_of(i).tree().column(axis)[positions[i]];
      }
    }
  });
  BuiltTree built = BuildTree(dimensions, points, input_indexes);
  own_tree_ = std::move(built.tree);
  member_positions_.resize(found.size());
  member_keys_.resize(found.size());
  ParallelFor(found.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) {
      member_positions_[built.positions[i]] = positions[i];
      member_keys_[built.positions[i]] =
          members.names.empty() ? members.numbers[input_indexes[i]] : found[i];
    }
  });
}

}  // namespace dunlin::internal
