#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "base/buffer.h"
#include "core/index/tree.h"
#include "core/model/id_list.h"
#include "core/store/object_index.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The places of a batch's queries, as a tree. A query is a position in it. Immutable.
class CenterSet {
 public:
  // `points` is as a builder takes it.
  CenterSet(size_t dimensions, std::span<const double> points);
  // Those of `members` that `whole` holds. The text of their names outlives this.
  CenterSet(std::shared_ptr<const ObjectIndex> whole, const Ids& members);
  explicit CenterSet(std::shared_ptr<const ObjectIndex> all);

  // For points and members, a center's key is its place among those given.
  const Tree& tree() const { return is_all_ ? source_->tree() : own_tree_; }
  // The index that the centers are objects of. Null for points.
  const ObjectIndex* source() const { return source_.get(); }
  bool is_all_of_source() const { return is_all_; }

  // By query, its point's place among those given, or its object's key.
  std::span<const uint64_t> labels() const {
    return source_ == nullptr || is_all_ ? tree().keys : member_keys_;
  }
  // By query, a member's position in the source.
  std::span<const uint32_t> member_positions() const { return member_positions_; }
  Ids missing() const { return missing_.view(); }

 private:
  std::shared_ptr<const ObjectIndex> source_;
  bool is_all_ = false;
  Tree own_tree_;
  Buffer<uint64_t> member_keys_;
  Buffer<uint32_t> member_positions_;
  IdList missing_;
};

}  // namespace dunlin::internal
