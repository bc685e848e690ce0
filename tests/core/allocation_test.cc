// Checks that the engine does not allocate per object, row or neighbor, by counting calls of
// operator new.
#include <gtest/gtest.h>

#include <atomic>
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

void* Counted(size_t bytes, size_t alignment) {
  ++allocations;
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

}  // namespace
}  // namespace dunlin::internal
