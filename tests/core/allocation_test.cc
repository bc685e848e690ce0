// Replaces operator new, to check that the engine does not allocate per object, row or neighbor,
// and that it reports an allocation that fails.
#include <gtest/gtest.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <numeric>
#include <vector>

#include "absl/functional/function_ref.h"
#include "dunlin/engine.h"
#include "tests/support/clouds.h"
#include "tests/support/or_throw.h"

namespace {

std::atomic<size_t> allocations = 0;
std::atomic<size_t> largest_allowed = SIZE_MAX;

void* Counted(size_t bytes, size_t alignment) {
  ++allocations;
  if (bytes > largest_allowed) throw std::bad_alloc();
  void* const memory = std::aligned_alloc(alignment, (bytes / alignment + 1) * alignment);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, readability-named-parameter)
void* operator new(size_t bytes) { return Counted(bytes, alignof(std::max_align_t)); }
void* operator new(size_t bytes, std::align_val_t alignment) {
  return Counted(bytes, static_cast<size_t>(alignment));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { std::free(memory); }
void operator delete(void* memory, size_t, std::align_val_t) noexcept { std::free(memory); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name, readability-named-parameter)

namespace dunlin::internal {
namespace {

// Counts the allocations of a second run of `work`, after the first has done any one-time setup.
size_t AllocationsOf(absl::FunctionRef<void()> work) {
  work();
  const size_t before = allocations;
  work();
  return allocations - before;
}

TEST(AllocationTest, ATickAllocatesByTheChunkAndALoneQueryHardlyAtAll) {
  constexpr size_t kObjects = 200'000;
  Random random;
  std::vector<uint64_t> ids(kObjects);
  std::iota(ids.begin(), ids.end(), 1);
  const std::vector<double> points = CloudNamed("Uniform2D").Generate(kObjects, random);
  Engine engine({.threads = 1});
  OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  const auto move = [&](size_t count) {
    return AllocationsOf([&] {
      OrThrow(engine.Update("c", {.ids = {.numbers = std::span(ids).first(count)},
                                  .coordinates = std::span(points).first(2 * count),
                                  .end_tick = true}));
    });
  };
  const auto ask = [&](const Centers& centers) {
    return AllocationsOf([&] {
      MatchStream stream = OrThrow(OrThrow(engine.GetSnapshot("c")).Nearest({centers, 32}));
      while (stream.Next() != nullptr) {
      }
    });
  };
  const size_t of_all = move(kObjects);
  EXPECT_GT(of_all, 0);
  EXPECT_LT(of_all, 100);
  EXPECT_LT(move(kObjects / 100), 100);
  EXPECT_LT(move(0), 4);
  EXPECT_LT(ask(AllObjects()), kObjects / 50);
  EXPECT_LT(ask(Points{std::span(points).first(2)}), 80);
}

TEST(AllocationTest, AStreamThatRunsOutOfMemoryReturnsAStatusFromThenOn) {
  std::vector<uint64_t> ids(2000);
  std::iota(ids.begin(), ids.end(), 1);
  const std::vector<double> points(2 * ids.size(), 1);
  Engine engine({.threads = 1});
  OrThrow(engine.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  OrThrow(engine.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  const NearestQuery query{.centers = AllObjects(), .k = 100};
  WatchStream watch = OrThrow(engine.Watch("c", {query}));
  const Snapshot snapshot = OrThrow(engine.GetSnapshot("c"));

  // Enough to start a search, but not for a chunk of its answer.
  largest_allowed = 20'000;
  MatchStream stream = OrThrow(snapshot.Nearest(query));
  EXPECT_TRUE(absl::IsResourceExhausted(stream.TryNext().status()));
  EXPECT_TRUE(absl::IsResourceExhausted(watch.Next(std::chrono::minutes(1)).status()));
  largest_allowed = SIZE_MAX;
  EXPECT_TRUE(absl::IsResourceExhausted(stream.TryNext().status()));
  EXPECT_TRUE(absl::IsResourceExhausted(watch.Next(std::chrono::minutes(1)).status()));
  EXPECT_NE(OrThrow(OrThrow(snapshot.Nearest(query)).TryNext()), nullptr);
}

}  // namespace
}  // namespace dunlin::internal
