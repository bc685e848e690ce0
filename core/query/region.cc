#include "core/query/region.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace dunlin::internal {
namespace {

// With a sample of this size, a slab's size is off by about 1% of all points at most.
constexpr size_t kRegionSample = 4096;

// A coordinate, and the key that orders the points which share it.
using AxisKey = std::pair<double, uint64_t>;

// Replicas of all versions must agree on the regions, so the sampling must never change.
std::vector<uint32_t> SampleByKey(const Tree& tree) {
  const uint64_t limit = UINT64_MAX / std::max<size_t>(tree.size() / kRegionSample, 1);
  std::vector<uint32_t> sample;
  for (uint32_t position = 0; position < tree.size(); ++position) {
    const uint64_t mixed = tree.keys[position] * 0x9E3779B97F4A7C15;
    if ((mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93 <= limit) sample.push_back(position);
  }
  return sample;
}

std::vector<AxisKey> SortedAlong(const Tree& tree, size_t axis,
                                 const std::vector<uint32_t>& sample) {
  std::vector<AxisKey> axis_keys;
  axis_keys.reserve(sample.size());
  for (const uint32_t at : sample) axis_keys.emplace_back(tree.column(axis)[at], tree.keys[at]);
  std::ranges::sort(axis_keys);
  return axis_keys;
}

// The interquartile range, which outliers do not affect.
double SpreadOf(const std::vector<AxisKey>& sorted) {
  return sorted[sorted.size() * 3 / 4].first - sorted[sorted.size() / 4].first;
}

}  // namespace

std::vector<Range> RegionOf(const Tree& tree, uint32_t index, uint32_t count) {
  const std::vector<uint32_t> sample = count == 1 ? std::vector<uint32_t>() : SampleByKey(tree);
  if (sample.empty()) return {{0, index == 0 ? static_cast<uint32_t>(tree.size()) : 0}};
  size_t axis = 0;
  std::vector<AxisKey> sorted = SortedAlong(tree, 0, sample);
  for (size_t other = 1; other < tree.dimensions; ++other) {
    std::vector<AxisKey> along = SortedAlong(tree, other, sample);
    if (SpreadOf(along) <= SpreadOf(sorted)) continue;
    axis = other;
    sorted = std::move(along);
  }
  const auto border = [&](uint64_t slab) -> AxisKey {
    constexpr double kFar = std::numeric_limits<double>::infinity();
    if (slab == 0 || slab == count) return {slab == 0 ? -kFar : kFar, 0};
    return sorted[sorted.size() * slab / count];
  };
  const AxisKey low = border(index);
  const AxisKey high = border(index + 1);
  const double* const column = tree.column(axis);
  std::vector<Range> ranges;
  for (uint32_t position = 0; position < tree.size(); ++position) {
    const AxisKey axis_key(column[position], tree.keys[position]);
    if (axis_key < low || axis_key >= high) continue;
    if (ranges.empty() || ranges.back().end != position) ranges.push_back({position, position});
    ++ranges.back().end;
  }
  return ranges;
}

}  // namespace dunlin::internal
