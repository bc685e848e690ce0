#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/store/frame.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A query's `where` conditions, compiled into tests on the field columns of one tick. The frame
// must outlive the filter.
class Filter {
 public:
  // `where` must have been validated against the frame's spec.
  Filter(const Frame& frame, std::span<const Condition> where);

  // Removes the ranks of the objects that fail the filter, and keeps the order of the others.
  void Narrow(Buffer<uint32_t>& ranks) const { ranks.resize(NarrowInPlace(ranks)); }
  // The ranks of all objects that pass the filter, in ascending order.
  Buffer<uint32_t> PassingRanks() const;

 private:
  // The intersection of all conditions on one field. A missing value (NaN) always fails.
  struct Test {
    const FieldColumn* column;
    double min;
    double max;
    // Sorted. If not empty, a value must also be one of these.
    std::vector<double> choices;

    void Add(const Condition::Range& range);
    void Add(const Condition::OneOf& one_of);
    size_t Narrow(std::span<uint32_t> ranks) const;
  };

  size_t NarrowInPlace(std::span<uint32_t> ranks) const;

  size_t object_count_;
  std::vector<Test> tests_;
};

}  // namespace dunlin::internal
