#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "core/store/frame.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Conditions, as tests on the columns of one tick. The frame outlives it.
class Filter {
 public:
  // `where` is valid for the frame.
  Filter(const Frame& frame, std::span<const Condition> where);

  // Removes the ranks that fail, and keeps the order of the others.
  void Narrow(Buffer<uint32_t>& ranks) const { ranks.resize(NarrowInPlace(ranks)); }
  // In ascending order.
  Buffer<uint32_t> PassingRanks() const;

 private:
  // All of the conditions on one field. NaN fails it.
  struct Test {
    const FieldColumn* column;
    double min;
    double max;
    // If not empty, a value must also be one of these, which ascend.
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
