#include "server/map/overview.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <queue>

#include "absl/container/flat_hash_map.h"
#include "absl/hash/hash.h"
#include "server/map/query_sampler.h"

namespace dunlin::internal {
namespace {

const ObjectIndex& IndexOf(const Frame& flat) {
  return flat.objects->segments().views.front().index();
}

Viewport ViewportOf(const Tree& flat, size_t node) {
  const double* const low = &flat.boxes[node * 2 * flat.dimensions];
  return {low[0], low[1], low[flat.dimensions], low[flat.dimensions + 1]};
}

bool Intersect(const Viewport& a, const Viewport& b) {
  return a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
}

// Appends to `runs` the ranges of tree positions of the objects under `node` that are in the
// window.
void FindInWindow(const Tree& flat, size_t node, const Viewport& window, std::vector<Range>& runs) {
  const Viewport box = ViewportOf(flat, node);
  if (!Intersect(box, window)) return;
  const Node& at = flat.nodes[node];
  if (window[0] <= box[0] && window[1] <= box[1] && box[2] <= window[2] && box[3] <= window[3]) {
    runs.push_back(at.range);
    return;
  }
  for (size_t i = 0; i < at.child_count; ++i) FindInWindow(flat, at.first_child + i, window, runs);
  for (uint32_t position = at.range.begin; at.is_leaf() && position < at.range.end; ++position) {
    const double x = flat.column(0)[position];
    const double y = flat.column(1)[position];
    if (Intersect({x, y, x, y}, window)) runs.push_back({position, position + 1});
  }
}

// Chooses at most `most` nodes that cover the window, by repeatedly splitting the one with the most
// objects.
std::vector<uint32_t> NodesToShow(const Tree& flat, const Viewport& window, size_t most) {
  std::vector<uint32_t> shown;
  std::priority_queue<std::pair<uint32_t, uint32_t>> open;
  const auto offer = [&](uint32_t node) {
    if (Intersect(ViewportOf(flat, node), window)) {
      open.emplace(flat.nodes[node].range.size(), node);
    }
  };
  for (offer(0); !open.empty();) {
    const uint32_t node = open.top().second;
    const Node& at = flat.nodes[node];
    open.pop();
    if (at.is_leaf() || shown.size() + open.size() + at.child_count > most) {
      shown.push_back(node);
    } else {
      for (uint32_t i = 0; i < at.child_count; ++i) offer(at.first_child + i);
    }
  }
  return shown;
}

uint32_t NearestChild(const Tree& tree, const Node& parent, const double* point) {
  std::pair<double, uint32_t> best(std::numeric_limits<double>::infinity(), parent.first_child);
  for (uint32_t node = parent.first_child; node < parent.first_child + parent.child_count; ++node) {
    const double* const low = &tree.boxes[size_t{node} * 2 * tree.dimensions];
    double gap = 0;
    for (size_t axis = 0; axis < tree.dimensions; ++axis) {
      gap = std::max({gap, low[axis] - point[axis], point[axis] - low[tree.dimensions + axis]});
    }
    best = std::min(best, {gap, node});
  }
  return best.second;
}

std::vector<Overview::Cell> CellsToShow(const Frame& frame, const Viewport& window, size_t most) {
  const Tree& flat = IndexOf(frame).lon_lat_tree();
  std::vector<Overview::Cell> cells;
  absl::flat_hash_map<uint32_t, size_t> places;
  for (const uint32_t node : NodesToShow(flat, window, most)) {
    places[node] = cells.size();
    cells.push_back({.box = ViewportOf(flat, node)});
  }
  // The newer tick's sample comes first. The older one is used only for cells that are still empty.
  const Tree& tree = IndexOf(frame).tree();
  for (const QuerySampler::Sample& sample :
       frame.shared->observer.GetOrMake<QuerySampler>().Read()) {
    const std::vector<Overview::Cell> before = cells;
    for (size_t i = 0; i < sample.by_gpu.size(); ++i) {
      uint32_t node = 0;
      while (!places.contains(node) && !tree.nodes[node].is_leaf() &&
             Intersect(ViewportOf(flat, node), window)) {
        node = NearestChild(tree, tree.nodes[node], &sample.points[i * tree.dimensions]);
      }
      const auto place = places.find(node);
      if (place == places.end() ||
          before[place->second].by_cpu + before[place->second].by_gpu != 0) {
        continue;
      }
      ++(sample.by_gpu[i] ? cells[place->second].by_gpu : cells[place->second].by_cpu);
    }
  }
  return cells;
}

}  // namespace

Overview MakeOverview(const Frame& frame, const Viewport& window, size_t most_points,
                      size_t most_cells) {
  if (frame.object_count() == 0) return {};
  const Tree& flat = IndexOf(frame).lon_lat_tree();
  std::vector<Range> runs;
  FindInWindow(flat, 0, window, runs);
  Overview overview{.bounds = ViewportOf(flat, 0), .objects_in_window = SizeOf(runs)};
  const uint64_t threshold = overview.objects_in_window <= most_points
                                 ? UINT64_MAX
                                 : UINT64_MAX / overview.objects_in_window * most_points;
  const std::span<const std::string_view> names = IndexOf(frame).dictionary()->ids().names;
  for (const Range run : runs) {
    for (uint32_t position = run.begin; position < run.end; ++position) {
      const uint64_t key = flat.keys[position];
      if ((names.empty() ? absl::HashOf(absl::HashOf(key)) : absl::HashOf(names[key])) >
          threshold) {
        continue;
      }
      overview.points.insert(overview.points.end(),
                             {flat.column(0)[position], flat.column(1)[position]});
    }
  }
  if (most_cells != 0) overview.cells = CellsToShow(frame, window, most_cells);
  return overview;
}

}  // namespace dunlin::internal
