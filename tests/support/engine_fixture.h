#pragma once

#include <bit>
#include <cstdint>
#include <numeric>
#include <span>
#include <string>
#include <vector>

#include "dunlin/engine.h"
#include "tests/support/backends.h"
#include "tests/support/history.h"
#include "tests/support/matchers.h"

namespace dunlin::internal {

// 1, 2, ... `count`.
inline std::vector<uint64_t> FirstNumbers(size_t count) {
  std::vector<uint64_t> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 1);
  return numbers;
}

inline std::vector<uint64_t> NumbersOf(const OwnedRow& row) {
  std::vector<uint64_t> numbers(row.ids.size());
  std::ranges::transform(row.ids, numbers.begin(), &OwnedId::number);
  return numbers;
}

inline std::vector<double> AsDoubles(const std::vector<uint64_t>& bits) {
  std::vector<double> values(bits.size());
  std::ranges::transform(bits, values.begin(), std::bit_cast<double, uint64_t>);
  return values;
}

// A fixture with an engine, and helpers that work on its collection "c", which has number ids.
class EngineFixture : public ::testing::Test {
 protected:
  explicit EngineFixture(const BackendCase& chosen = {}, const GpuOptions& options = {})
      : backend(chosen), accelerator(AcceleratorFor(chosen, options)) {}

  // Without this check, the CPU would take over from a failed device and the test would still pass.
  void TearDown() override {
    if (accelerator != nullptr) {
      EXPECT_EQ(accelerator->totals().failures, 0);
    }
  }

  void Create(Space space = Space::kEuclidean, uint32_t dimensions = 2) {
    OrThrow(engine.CreateCollection({.name = "c", .space = space, .dimensions = dimensions}));
  }

  // Closes a tick with the objects 1, 2, ... at these points.
  void Put(const std::vector<double>& coordinates) {
    const size_t dimensions = OrThrow(engine.GetCollection("c")).spec.dimensions;
    const std::vector<uint64_t> ids = FirstNumbers(coordinates.size() / dimensions);
    Apply({.ids = {.numbers = ids}, .coordinates = coordinates, .end_tick = true});
  }

  UpdateResult Apply(const Batch& batch) { return OrThrow(engine.Update("c", batch)); }
  Snapshot Newest() const { return OrThrow(engine.GetSnapshot("c")); }

  // The answer's rows, sorted by query index or id.
  Table Ask(const NearestQuery& query) const {
    Table table = RowsOf(OrThrow(Newest().Nearest(query)));
    std::ranges::sort(table);
    return table;
  }
  Table AskWithin(const WithinQuery& query) const {
    return WholeRows(RowsOf(OrThrow(Newest().Within(query))));
  }
  OwnedRow AskAt(const std::vector<double>& point, uint32_t k,
                 std::optional<double> max_distance = std::nullopt) const {
    return Ask({.centers = Points{point}, .k = k, .max_distance = max_distance}).at(0);
  }

  const BackendCase backend;
  const std::shared_ptr<Accelerator> accelerator;
  Engine engine{{.threads = 2, .internal_accelerator = accelerator}};
};

// An EngineFixture whose tests run on each of Backends().
class BackendFixture : public ::testing::WithParamInterface<BackendCase>, public EngineFixture {
 protected:
  BackendFixture() : EngineFixture(GetParam()) {}
};

}  // namespace dunlin::internal
