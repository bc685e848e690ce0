#include "bench/scan_counts.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <random>
#include <stdexcept>
#include <vector>

#include "core/exec/hybrid_scan.h"
#include "core/index/builder.h"
#include "core/index/morton.h"
#include "core/search/range/selectivity.h"

namespace dunlin::internal {
namespace {

constexpr uint32_t kCellsPerSide = 1 << 14;
constexpr uint32_t kPackedLeafSize = 128;
constexpr uint32_t kPackedFanOut = 8;
constexpr uint32_t kBoxes = 1000;
constexpr double kPercents[] = {0.01, 0.05, 0.25, 1.25, 6.25};

using Cell = std::array<uint32_t, 3>;

// Returns the cell whose Morton code is the Hilbert index of `cell`. The method is J. Skilling's:
// undo each level's rotations and reflections, and then invert the Gray code.
Cell HilbertTranspose(Cell cell, uint32_t side) {
  for (uint32_t bit = side / 2; bit > 1; bit /= 2) {
    for (uint32_t& axis : cell) {
      const bool is_set = (axis & bit) != 0;
      const uint32_t flipped = (is_set ? UINT32_MAX : cell[0] ^ axis) & (bit - 1);
      cell[0] ^= flipped;
      if (!is_set) axis ^= flipped;
    }
  }
  cell[1] ^= cell[0];
  cell[2] ^= cell[1];
  uint32_t carried = 0;
  for (uint32_t bit = side / 2; bit > 1; bit /= 2) carried ^= (cell[2] & bit) == 0 ? 0 : bit - 1;
  return {cell[2] ^ carried, cell[1] ^ carried, cell[0] ^ carried};
}

uint64_t MortonCodeOf(const Cell& cell) {
  return SpreadBits<3>(cell[0]) | SpreadBits<3>(cell[1]) << 1 | SpreadBits<3>(cell[2]) << 2;
}

// A faulty Hilbert curve would bias the comparison toward Morton order.
void CheckThatHilbertStepsAreAdjacent() {
  constexpr uint32_t kSide = 16;
  std::vector<Cell> curve(size_t{kSide} * kSide * kSide);
  for (uint32_t i = 0; i < curve.size(); ++i) {
    const Cell cell = {i % kSide, i / kSide % kSide, i / kSide / kSide};
    curve.at(MortonCodeOf(HilbertTranspose(cell, kSide))) = cell;
  }
  const auto jumps = [](const Cell& a, const Cell& b) {
    const auto gap = [&](size_t axis) { return std::abs(int64_t{a[axis]} - b[axis]); };
    return gap(0) + gap(1) + gap(2) != 1;
  };
  if (std::ranges::adjacent_find(curve, jumps) != curve.end()) {
    throw std::runtime_error("the Hilbert curve jumps");
  }
}

// Replaces the coordinates of `tree` with those of `points`, which its keys index, and recomputes
// its boxes.
Tree WithPoints(std::span<const double> points, Tree tree) {
  tree.boxes.resize(tree.nodes.size() * 6);
  for (size_t node = 0; node < tree.nodes.size(); ++node) {
    if (!tree.nodes[node].is_leaf()) continue;
    auto box = Box<3>::Empty();
    for (uint32_t at = tree.nodes[node].range.begin; at < tree.nodes[node].range.end; ++at) {
      for (size_t axis = 0; axis < 3; ++axis) {
        tree.columns[axis * tree.stride() + at] = points[3 * tree.keys[at] + axis];
      }
      box.Include(tree.PointAt<3>(at));
    }
    tree.SetBounds(node, box, 0);
  }
  tree.ComputeInnerBounds();
  return tree;
}

// Dunlin's builder, splitting on the bits of Hilbert codes. The points lie in the unit cube.
Tree HilbertTree(std::span<const double> points) {
  std::vector<Cell> transposes(points.size() / 3);
  for (size_t i = 0; i < transposes.size(); ++i) {
    const auto on = [&](size_t axis) {
      return static_cast<uint32_t>(points[3 * i + axis] * kCellsPerSide);
    };
    transposes[i] = HilbertTranspose({on(0), on(1), on(2)}, kCellsPerSide);
  }
  // Moving two points to opposite corners makes the builder's grid coincide with these cells.
  const auto [first, last] = std::ranges::minmax_element(transposes, {}, MortonCodeOf);
  first->fill(0);
  last->fill(kCellsPerSide);
  std::vector<double> coordinates;
  for (const Cell& transpose : transposes) {
    coordinates.insert(coordinates.end(), transpose.begin(), transpose.end());
  }
  return WithPoints(points, BuildMortonTree(3, coordinates, {}).tree);
}

// Keeps the order of the points, but regroups them into leaves of equal size, as in Kim and Nam's
// tree.
Tree WithPackedLeaves(std::span<const double> points, Tree tree) {
  tree.nodes = {{.range = {0, static_cast<uint32_t>(tree.size())}}};
  tree.leaves.clear();
  for (size_t node = 0; node < tree.nodes.size(); ++node) {
    const Range range = tree.nodes[node].range;
    if (range.size() <= kPackedLeafSize) {
      tree.leaves.push_back(range);
      continue;
    }
    uint32_t step = kPackedLeafSize;
    while (step * kPackedFanOut < range.size()) step *= kPackedFanOut;
    tree.nodes[node].first_child = static_cast<uint32_t>(tree.nodes.size());
    for (uint32_t at = range.begin; at < range.end; at += step) {
      tree.nodes.push_back({.range = {at, std::min(at + step, range.end)}});
      ++tree.nodes[node].child_count;
    }
  }
  std::ranges::sort(tree.leaves, {}, &Range::begin);
  return WithPoints(points, std::move(tree));
}

// Means over the boxes.
struct ScanCounts {
  double nodes = 0;
  double scans = 0;
  // Leaves that at least one scan touches.
  double leaves = 0;
  double points = 0;
  double scan_length = 0;
};

ScanCounts CountScans(const Tree& tree, double percent, std::optional<uint32_t> scan_length) {
  const double side = std::cbrt(percent / 100);
  std::mt19937_64 random(tree.size());
  ScanCounts counts;
  for (uint32_t box = 0; box < kBoxes; ++box) {
    std::array<double, 6> corners;
    for (size_t axis = 0; axis < 3; ++axis) {
      corners[axis] = std::uniform_real_distribution(0.0, 1 - side)(random);
      corners[3 + axis] = corners[axis] + side;
    }
    const WithinTask task{.kind = WithinTask::Kind::kBoxes, .objects = &tree, .corners = corners};
    const uint32_t length = scan_length.value_or(ScanLengthFor(EstimateHits(task, 0).likely));
    std::vector<DeviceRows::Piece> pieces;
    WorkCounts work;
    PlanScans(task, 0, length, pieces, work);
    counts.nodes += static_cast<double>(work.nodes_visited) / kBoxes;
    counts.scan_length += static_cast<double>(length) / kBoxes;
    auto uncounted = tree.leaves.begin();
    for (const auto& [range, is_inside, first_word] : pieces) {
      if (is_inside) continue;
      const auto first =
          std::max(uncounted, std::ranges::upper_bound(tree.leaves, range.begin, {}, &Range::end));
      uncounted = std::ranges::lower_bound(tree.leaves, range.end, {}, &Range::begin);
      counts.leaves += static_cast<double>(uncounted - first) / kBoxes;
      counts.points += static_cast<double>(range.size()) / kBoxes;
      counts.scans += 1.0 / kBoxes;
    }
  }
  return counts;
}

}  // namespace

void PrintScanCounts(size_t objects) {
  CheckThatHilbertStepsAreAdjacent();
  std::mt19937_64 random(objects);
  std::vector<double> points(3 * objects);
  for (double& value : points) value = std::uniform_real_distribution()(random);
  std::vector<Tree> trees = {BuildMortonTree(3, points, {}).tree, HilbertTree(points)};
  trees.push_back(WithPackedLeaves(points, trees[0]));
  trees.push_back(WithPackedLeaves(points, trees[1]));

  fmt::print(
      "\nLeaves scanned per box, and the points in those scans, among {} objects\n\n"
      "| selected | scan length | Morton cells | Hilbert cells | Morton packed | Hilbert packed |\n"
      "| ---: | ---: | ---: | ---: | ---: | ---: |\n",
      objects);
  for (const double percent : kPercents) {
    fmt::print("| {}% | {:.0f} |", percent, CountScans(trees[0], percent, {}).scan_length);
    for (const Tree& tree : trees) {
      const ScanCounts counts = CountScans(tree, percent, {});
      fmt::print(" {:.1f}, {:.0f} |", counts.leaves, counts.points);
    }
    fmt::print("\n");
  }

  fmt::print("\nThe host's nodes, the scans, and the points in them, per box\n\n| scan length |");
  for (const double percent : kPercents) fmt::print(" {}% |", percent);
  fmt::print("\n| ---: | ---: | ---: | ---: | ---: | ---: |\n");
  for (const uint32_t length : {1, 128, 256, 512, 1024, 2048, 4096}) {
    fmt::print("| {} |", length == 1 ? "one leaf" : std::to_string(length));
    for (const double percent : kPercents) {
      const ScanCounts counts = CountScans(trees[0], percent, length);
      fmt::print(" {:.0f}, {:.0f}, {:.0f} |", counts.nodes, counts.scans, counts.points);
    }
    fmt::print("\n");
  }
}

}  // namespace dunlin::internal
