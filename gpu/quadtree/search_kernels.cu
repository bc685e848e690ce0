#include "gpu/quadtree/candidate_list.cuh"
#include "gpu/quadtree/morton.cuh"
#include "gpu/quadtree/search_kernels.h"
#include "gpu/runtime/launch.cuh"

namespace dunlin::internal::gpu {

__device__ uint16_t& ThreadPerQuery::Counter(uint32_t bucket) {
  __shared__ uint16_t counters[kBuckets][kThreads];
  return counters[bucket][threadIdx.x];
}

__device__ uint32_t& WarpPerQuery::Counter(uint32_t bucket) {
  __shared__ uint32_t counters[kThreads / kSize][kBuckets];
  return counters[threadIdx.x / kSize][bucket];
}

namespace {

// From this k on, a query's neighbors fill the lanes of a warp, so each query gets a warp.
constexpr uint32_t kMinWarpK = 32;

// Without this launch bound, ptxas spills registers to fit more blocks on a multiprocessor.
[[maybe_unused]] constexpr int kMinBlocksPerSm = 6;

// The shared-memory copy of the leaf that the block is visiting.
__device__ Float32Object* Tile() {
  __shared__ Float32Object tile[kLeafCapacity];
  return tile;
}

template <typename Group>
__device__ CandidateList<Group> ListOf(const SearchView& view, uint32_t query) {
  const size_t first = size_t{query} * view.capacity;
  return {.squares = view.squares + first,
          .positions = view.positions + first,
          .capacity = view.capacity,
          .count = view.states[query].count};
}

// Whether k co-located objects come before `object` in every answer. It takes k + 1 duplicates to
// be sure, since one of them may be the query's own, excluded object.
__device__ bool LosesToDuplicates(const Float32Object& object, uint32_t k) {
  return object.duplicates_before > k;
}

// Descends from the root, always into the child whose box is nearest to `point`.
__device__ uint32_t NearestLeaf(const SearchView& view, const Float32Point& point) {
  uint32_t node = 0;
  while (view.nodes[node].enter[kRight] != kNoNode) {
    const uint32_t first = view.nodes[node].enter[kRight];
    const uint32_t last = view.nodes[node].enter[kLeft];
    Float32Square nearest = kExcluded;
    for (uint32_t child = first; child <= last; ++child) {
      const Float32Square square = SquareToBox(point, view.nodes[child]);
      node = square < nearest ? child : node;
      nearest = min(square, nearest);
    }
  }
  return node;
}

__global__ void StartQueriesKernel(SearchView view, const Query* queries, uint32_t count,
                                   Pairs visits) {
  const uint32_t query = ThreadIndex();
  if (query >= count) return;
  const ExactPoint exact = queries[query].at;
  const Float32Point at = ToFloat32(exact);
  uint32_t leaf = view.cell_leaves[CellOf(view.cells, CodeOf(view.cells.grid, exact))];
  if (leaf == kNoNode) leaf = NearestLeaf(view, at);
  view.states[query] = {.at = at,
                        .self = queries[query].self,
                        .threshold = WithError(__float_as_uint(view.squared_limit), at),
                        .cursor = {view.nodes[leaf].skip[kLeft], view.nodes[leaf].skip[kRight]}};
  visits.keys[query] = leaf;
  visits.values[query] = query;
}

__global__ void MakeTasksKernel(SearchView view, Pairs visits, uint32_t count, uint32_t per_task,
                                Pairs tasks, RoundCounts* counts) {
  const uint32_t visit = ThreadIndex();
  if (visit >= count || visits.keys[visit] == view.node_count) return;
  const uint64_t leaf = visits.keys[visit];
  if (visit + 1 == count || visits.keys[visit + 1] == view.node_count) counts->active = visit + 1;
  if ((visit - LowerBound(visits.keys, 0, visit, leaf)) % per_task != 0) return;
  const uint32_t end = LowerBound(visits.keys, visit, min(visit + per_task, count), leaf + 1);
  const uint32_t task = atomicAdd(&counts->tasks, 1U);
  static_assert(ThreadPerQuery::kQueriesPerTask * kLeafCapacity < 1 << kTaskKeyBits);
  tasks.keys[task] = per_task * kLeafCapacity - (end - visit) * view.nodes[leaf].size;
  tasks.values[task] = visit;
}

// Merges the tile into one query's candidates, and lowers the query's threshold once it has enough
// of them.
template <int D, typename Group>
__device__ void VisitTile(const SearchView& view, uint32_t query, uint32_t begin, uint32_t size) {
  QueryState& state = view.states[query];
  const Float32Point at = state.at;
  const uint32_t self = state.self - begin;
  const uint32_t k = view.k;
  Float32Square threshold = state.threshold;
  Float32Square top = state.top;
  CandidateList<Group> list = ListOf<Group>(view, query);
  const auto square_in_tile = [&](uint32_t item) {
    if (item >= size || item == self || LosesToDuplicates(Tile()[item], k)) return kExcluded;
    return SquareBetween<D>(at, Tile()[item].at);
  };

  uint32_t passes = 1;
  uint32_t total = list.count;
  for (uint32_t first = 0; first < size; first += Group::kSize) {
    const Float32Square square = square_in_tile(first + Group::lane());
    total += __popc(Group::Ballot(square <= threshold));
    if (square <= threshold) top = max(top, square);
  }
  const bool has_new_candidates = total > list.count;
  const bool was_bounded = list.count >= k;
  if (has_new_candidates) top = was_bounded ? threshold : Group::Max(top);
  // Selection reads the whole list, so after the first time it waits for a surplus above k / 8.
  if (has_new_candidates && total >= (was_bounded ? k + k / 8 + 1 : k)) {
    const auto square_of = [&](uint32_t item) {
      return item < size ? square_in_tile(item)
                         : static_cast<Float32Square>(list.squares[item - size]);
    };
    const Float32Square kth = SelectByBuckets<Group>(k, top, size + list.count, square_of, passes);
    threshold = min(threshold, WithError(kth, at));
    list.KeepWithin(threshold);
  }
  for (uint32_t first = 0; has_new_candidates && first < size; first += Group::kSize) {
    list.Offer(square_in_tile(first + Group::lane()), begin + first + Group::lane(), threshold);
  }

  Group::Sync();
  if (Group::lane() != 0) return;
  state.threshold = threshold;
  state.top = top;
  state.count = list.count;
  ++state.leaves_visited;
  state.objects_examined += size;
  state.distances += size * (has_new_candidates ? passes + 1 : passes);
}

template <int D, typename Group>
__global__ void __launch_bounds__(Group::kThreads, kMinBlocksPerSm)
    VisitLeavesKernel(SearchView view, Pairs visits, uint32_t active, const uint32_t* tasks) {
  const uint32_t first = tasks[blockIdx.x];
  const uint64_t leaf = visits.keys[first];
  const uint32_t begin = view.nodes[leaf].begin;
  const uint32_t size = view.nodes[leaf].size;
  for (uint32_t item = threadIdx.x; item < size; item += Group::kThreads) {
    Tile()[item] = view.float32[begin + item];
  }
  __syncthreads();
  const uint32_t end = min(first + Group::kQueriesPerTask, active);
  for (uint32_t visit = first + threadIdx.x / Group::kSize;
       visit < end && visits.keys[visit] == leaf; visit += Group::kThreads / Group::kSize) {
    VisitTile<D, Group>(view, visits.values[visit], begin, size);
  }
}

// The next leaf in one direction that could hold a neighbor, or kNoNode.
__device__ uint32_t NextLeaf(const SearchView& view, QueryState& state, int direction) {
  const Float32Point at = state.at;
  const Float32Square threshold = state.threshold;
  uint32_t index = state.cursor[direction];
  while (index != kNoNode) {
    const LinkedNode& node = view.nodes[index];
    if (SquareToBox(at, node) > threshold ||
        (node.is_colocated != 0 && LosesToDuplicates(view.float32[node.begin], view.k))) {
      index = node.skip[direction];
    } else if (node.enter[direction] == kNoNode) {
      break;
    } else {
      index = node.enter[direction];
    }
  }
  state.cursor[direction] = index == kNoNode ? kNoNode : view.nodes[index].skip[direction];
  return index;
}

__global__ void AdvanceQueriesKernel(SearchView view, Pairs visits, uint32_t count, int direction) {
  const uint32_t visit = ThreadIndex();
  if (visit >= count) return;
  QueryState& state = view.states[visits.values[visit]];
  uint32_t leaf = kNoNode;
  if (state.count <= view.capacity) {
    leaf = NextLeaf(view, state, direction);
    if (leaf == kNoNode) leaf = NextLeaf(view, state, 1 - direction);
    state.is_finished = leaf == kNoNode ? 1 : 0;
  }
  visits.keys[visit] = leaf == kNoNode ? view.node_count : leaf;
}

// Equals the CPU's SquaredDistance bit for bit, because these intrinsics are never fused.
__device__ uint64_t ExactSquare(const ExactPoint& a, const ExactPoint& b) {
  double sum = 0;
  for (int axis = 0; axis < 3; ++axis) {
    const double difference = a.axes[axis] - b.axes[axis];
    sum = __dadd_rn(sum, __dmul_rn(difference, difference));
  }
  return static_cast<uint64_t>(__double_as_longlong(sum));
}

template <typename Group>
__global__ void SettleQueriesKernel(SearchView view, const Query* queries, uint32_t count,
                                    uint32_t* results, SearchTotals* totals) {
  const uint32_t query = ThreadIndex() / Group::kSize;
  if (query >= count) return;
  const QueryState& state = view.states[query];
  CandidateList<Group> list = ListOf<Group>(view, query);
  if (state.is_finished == 0) list.count = 0;
  const ExactPoint at = queries[query].at;
  for (uint32_t item = Group::lane(); item < list.count; item += Group::kSize) {
    list.squares[item] = ExactSquare(PointAt(view.objects, list.positions[item]), at);
  }
  list.Sort(view.objects.keys);
  const uint32_t length = min(list.count, view.k);
  uint32_t* const row = results + count + size_t{query} * view.k;
  for (uint32_t rank = Group::lane(); rank < length; rank += Group::kSize) {
    row[rank] = list.positions[rank];
  }
  if (Group::lane() != 0) return;
  results[query] = state.is_finished != 0 ? length : kUnanswered;
  atomicAdd(&totals->leaves_visited, state.leaves_visited);
  atomicAdd(&totals->objects_examined, state.objects_examined);
  atomicAdd(&totals->float_distances, state.distances);
  atomicAdd(&totals->double_distances, list.count);
}

// Calls `use` with the kind of thread group that suits `k`.
template <typename Use>
void WithGroupFor(uint32_t k, Use use) {
  if (k < kMinWarpK) {
    use(ThreadPerQuery());
  } else {
    use(WarpPerQuery());
  }
}

}  // namespace

void StartQueries(Launcher launcher, const SearchView& view, const Query* queries, uint32_t count,
                  Pairs visits) {
  Launch(launcher, count, StartQueriesKernel, view, queries, count, visits);
}

void MakeTasks(Launcher launcher, const SearchView& view, Pairs visits, uint32_t count, Pairs tasks,
               RoundCounts* counts) {
  WithGroupFor(view.k, [&]<typename Group>(Group) {
    Launch(launcher, count, MakeTasksKernel, view, visits, count, Group::kQueriesPerTask, tasks,
           counts);
  });
}

void VisitLeaves(Launcher launcher, const SearchView& view, Pairs visits, Pairs tasks,
                 RoundCounts counts) {
  WithGroupFor(view.k, [&]<typename Group>(Group) {
    LaunchBlocks(
        launcher, counts.tasks, Group::kThreads,
        view.objects.dimensions == 2 ? VisitLeavesKernel<2, Group> : VisitLeavesKernel<3, Group>,
        view, visits, counts.active, tasks.values);
  });
}

void AdvanceQueries(Launcher launcher, const SearchView& view, Pairs visits, uint32_t count,
                    Direction direction) {
  Launch(launcher, count, AdvanceQueriesKernel, view, visits, count, static_cast<int>(direction));
}

void SettleQueries(Launcher launcher, const SearchView& view, const Query* queries, uint32_t count,
                   uint32_t* results, SearchTotals* totals) {
  WithGroupFor(view.k, [&]<typename Group>(Group) {
    Launch(launcher, count * Group::kSize, SettleQueriesKernel<Group>, view, queries, count,
           results, totals);
  });
}

}  // namespace dunlin::internal::gpu
