#include "core/index/float32_frame.h"

#include <algorithm>
#include <array>

#include "core/index/tree.h"

namespace dunlin::internal {

Float32Frame Float32Frame::Of(const Tree& tree) {
  // The tree's box is scaled to about 2^40 wide, which leaves room for queries outside it and for
  // distances that are 2^-90 of it. kMinWidth caps the scale at 2^400: a larger one would tell
  // apart distances whose squares underflow in double.
  constexpr int kWidthBits = 40;
  constexpr double kMinWidth = 0x1p-360;
  Float32Frame frame{};
  const Box<kAnyDimensions> box = tree.BoxOf<kAnyDimensions>(0);
  const double width = std::max(box.Extent(box.WidestAxis()), kMinWidth);
  frame.scale = std::ldexp(1.0, kWidthBits - std::ilogb(width));
  for (size_t axis = 0; axis < tree.dimensions; ++axis) {
    std::array<double, 63> sample;
    for (size_t i = 0; i < sample.size(); ++i) {
      sample[i] = tree.column(axis)[i * tree.size() / sample.size()];
    }
    auto* const median = &sample[sample.size() / 2];
    std::ranges::nth_element(sample, median);
    frame.origin[axis] = *median;
  }
  return frame;
}

}  // namespace dunlin::internal
