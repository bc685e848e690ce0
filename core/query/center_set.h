#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include "base/buffer.h"
#include "core/index/tree.h"
#include "core/model/id_list.h"
#include "core/store/segment_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The center points of a batch of queries, sorted into a tree so that nearby queries are adjacent.
// A query is identified by its position in that tree. Immutable.
class CenterSet {
 public:
  // Centers at `points`, which are laid out as for BuildTree.
  CenterSet(size_t dimensions, std::span<const double> points);
  // Centers at those `members` that `source` holds. The characters of their names must outlive this
  // object.
  CenterSet(std::shared_ptr<const SegmentList> source, size_t dimensions, const Ids& members);
  // A center at every object of `all`, which is the index of the flat `source` or a subset of it.
  CenterSet(std::shared_ptr<const SegmentList> source, std::shared_ptr<const ObjectIndex> all)
      : source_(std::move(source)), all_(std::move(all)) {}

  // For points and members, a center's key is its index in the constructor's input.
  const Tree& tree() const { return all_ ? all_->tree() : own_tree_; }
  // The list whose objects are the centers. Null if the centers are plain points.
  const SegmentList* source() const { return source_.get(); }
  // The index that was given as `all`, or null.
  const ObjectIndex* all() const { return all_.get(); }

  // What identifies each query to the client: the index of its point in the input, or the key of
  // its object.
  std::span<const uint64_t> labels() const {
    return source_ == nullptr || all_ ? tree().keys : member_keys_;
  }
  // For each query, the member's position in its segment's tree. Empty unless the centers are
  // members.
  std::span<const uint32_t> member_positions() const { return member_positions_; }
  // The requested members that source() does not hold.
  Ids missing() const { return missing_.view(); }

 private:
  std::shared_ptr<const SegmentList> source_;
  std::shared_ptr<const ObjectIndex> all_;
  Tree own_tree_;
  Buffer<uint64_t> member_keys_;
  Buffer<uint32_t> member_positions_;
  IdList missing_;
};

}  // namespace dunlin::internal
