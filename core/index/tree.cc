#include "core/index/tree.h"

#include <algorithm>

#include "dunlin/types.h"

namespace dunlin::internal {

static_assert(kMaxAxes == kMaxDimensions);

void Tree::AllocatePoints(size_t count) {
  keys.resize(count + kColumnPadding);
  std::fill_n(&keys[count], kColumnPadding, 0);
  keys.resize(count);
  columns.resize(dimensions * stride());
  for (size_t axis = 0; axis < dimensions; ++axis) {
    std::fill_n(&columns[axis * stride() + count], stride() - count, 0.0);
  }
}

void Tree::ComputeInnerBounds() {
  WithDimensions(dimensions, [this](auto d) {
    for (size_t index = nodes.size(); index-- > 0;) {
      const Node& node = nodes[index];
      if (node.is_leaf()) continue;
      auto box = Box<d()>::Empty(dimensions);
      uint64_t min_key = UINT64_MAX;
      for (size_t child = node.first_child; child < node.first_child + node.child_count; ++child) {
        box.Include(BoxOf<d()>(child));
        min_key = std::min(min_key, nodes[child].min_key);
      }
      SetBounds(index, box, min_key);
    }
  });
}

}  // namespace dunlin::internal
