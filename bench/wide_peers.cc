#include "bench/wide_peers.h"

#include <cblas.h>
#include <faiss/IndexFlat.h>

#include <nanoflann.hpp>
#include <stdexcept>
#include <type_traits>

#include "base/parallel.h"
#include "base/stopwatch.h"
#include "core/exec/workers.h"

namespace dunlin::internal {
namespace {

template <size_t D, bool Unrolled>
using WideTree = nanoflann::KDTreeSingleIndexAdaptor<
    std::conditional_t<Unrolled, nanoflann::L2_Adaptor<double, PeerPoints<D>>,
                       nanoflann::L2_Simple_Adaptor<double, PeerPoints<D>>>,
    PeerPoints<D>, D>;

// Returns `use(d)`, where `d()` is `dimensions` as a constant.
template <size_t Index = 0>
auto WithBenchDimensions(size_t dimensions, auto use) {
  if constexpr (Index + 1 < std::size(kBenchDimensions)) {
    if (dimensions != kBenchDimensions[Index]) {
      return WithBenchDimensions<Index + 1>(dimensions, use);
    }
  }
  if (dimensions != kBenchDimensions[Index]) throw std::logic_error("not in kBenchDimensions");
  return use(std::integral_constant<size_t, kBenchDimensions[Index]>());
}

template <size_t D, bool Unrolled>
PeerRun RunWideTree(const WideJoin& join, size_t leaf_size) {
  PeerRun run{.kth_squared = std::vector<double>(join.queries.size())};
  const PeerPoints<D> cloud{join.points};
  Workers workers(join.threads);
  Stopwatch stopwatch;
  const WideTree<D, Unrolled> tree(D, cloud, nanoflann::KDTreeSingleIndexAdaptorParams(leaf_size));
  run.build_seconds = stopwatch.Lap();
  workers.RunForWriter(SIZE_MAX, [&] {
    ParallelFor(join.queries.size(), 1, [&](size_t begin, size_t end) {
      std::vector<uint32_t> indexes(join.k + 1);
      std::vector<double> squared(join.k + 1);
      for (size_t i = begin; i < end; ++i) {
        tree.knnSearch(&join.points[D * join.queries[i]], join.k + 1, indexes.data(),
                       squared.data());
        run.kth_squared[i] = squared[join.k];
      }
    });
  });
  run.search_seconds = stopwatch.Lap();
  return run;
}

}  // namespace

std::vector<double> InNanoflannOrder(size_t dimensions, std::span<const double> points) {
  return WithBenchDimensions(dimensions, [&](auto d) {
    const PeerPoints<d()> cloud{points};
    const WideTree<d(), false> tree(d(), cloud, nanoflann::KDTreeSingleIndexAdaptorParams());
    std::vector<double> sorted;
    sorted.reserve(points.size());
    for (const size_t index : tree.vAcc) {
      const std::span<const double> point = points.subspan(index * d(), d());
      sorted.insert(sorted.end(), point.begin(), point.end());
    }
    return sorted;
  });
}

PeerRun RunWideNanoflann(const WideJoin& join, size_t leaf_size, bool unrolled) {
  return WithBenchDimensions(join.dimensions, [&](auto d) {
    return unrolled ? RunWideTree<d(), true>(join, leaf_size)
                    : RunWideTree<d(), false>(join, leaf_size);
  });
}

PeerRun RunFaiss(const WideJoin& join) {
  using Index = faiss::IndexFlatL2;
  const std::vector<float> points(join.points.begin(), join.points.end());
  std::vector<float> queries;
  for (const uint64_t query : join.queries) {
    const auto point = std::span(points).subspan(query * join.dimensions, join.dimensions);
    queries.insert(queries.end(), point.begin(), point.end());
  }
  const size_t found = join.k + 1;
  std::vector<float> squares(join.queries.size() * found);
  std::vector<int64_t> labels(squares.size());
  // This also sets the number of OpenMP threads, which FAISS uses.
  openblas_set_num_threads(join.threads);
  PeerRun run;
  Stopwatch stopwatch;
  Index index(static_cast<int64_t>(join.dimensions));
  index.add(static_cast<int64_t>(points.size() / join.dimensions), points.data());
  run.build_seconds = stopwatch.Lap();
  index.search(static_cast<int64_t>(join.queries.size()), queries.data(),
               static_cast<int64_t>(found), squares.data(), labels.data());
  run.search_seconds = stopwatch.Lap();
  for (size_t i = join.k; i < squares.size(); i += found) run.kth_squared.push_back(squares[i]);
  return run;
}

std::string BlasName() { return std::string("OpenBLAS, ") + openblas_get_corename(); }

}  // namespace dunlin::internal
