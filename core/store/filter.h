#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/store/segment.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A query's `where` conditions, compiled into tests on the field columns of one segment, which
// must outlive the filter.
class Filter {
 public:
  // `where` must have been validated against the collection's spec.
  Filter(const Segment& segment, std::span<const Condition> where);

  // Moves the tree positions of the objects that pass to the front, in order, and returns their
  // number. There must be at most kMaxLeafSize.
  size_t NarrowPositions(std::span<uint32_t> positions) const;
  // The ranks of all objects that pass the filter, in ascending order.
  Buffer<uint32_t> PassingRanks() const;

 private:
  // The intersection of all conditions on one field. A missing value (NaN) always fails.
  struct Test {
    const FieldColumn* column;
    LazyIndex<Buffer<double>>* by_position;
    double min;
    double max;
    // Sorted. If not empty, a value must also be one of these.
    std::vector<double> choices;

    void Add(const Condition::Range& range);
    void Add(const Condition::OneOf& one_of);
    // Keeps the `indexes` at which `values` pass.
    size_t Narrow(const Buffer<double>& values, std::span<uint32_t> indexes) const;
  };

  size_t NarrowRanks(std::span<uint32_t> ranks) const;

  const ObjectIndex& index_;
  std::vector<Test> tests_;
};

}  // namespace dunlin::internal
