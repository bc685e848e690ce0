#include "core/store/filter.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>
#include <string_view>
#include <utility>

#include "base/parallel.h"

namespace dunlin::internal {
namespace {

constexpr double kOpenEnd = std::numeric_limits<double>::infinity();

// Moves the ranks that pass to the front and returns their number. Branch-free, since the test is
// unpredictable when about half of the objects pass.
template <typename Passes>
size_t KeepIf(std::span<uint32_t> ranks, Passes passes) {
  size_t kept = 0;
  for (const uint32_t rank : ranks) {
    ranks[kept] = rank;
    kept += static_cast<size_t>(passes(rank));
  }
  return kept;
}

bool SortedContains(std::span<const double> sorted, double value) {
  const double* first = sorted.data();
  for (size_t size = sorted.size(); size > 1; size -= size / 2) {
    first += first[size / 2] <= value ? size / 2 : 0;
  }
  return *first == value;
}

}  // namespace

void Filter::Test::Add(const Condition::Range& range) {
  min = std::max(min, range.min.value_or(-kOpenEnd));
  max = std::min(max, range.max.value_or(kOpenEnd));
}

void Filter::Test::Add(const Condition::OneOf& one_of) {
  std::vector<double> values = one_of.numbers;
  if (column->texts != nullptr) {
    const std::vector<std::string_view> texts(one_of.texts.begin(), one_of.texts.end());
    for (const uint32_t rank : column->texts->FindSerially({.names = texts})) {
      if (rank != IdDictionary::kAbsent) values.push_back(rank);
    }
  }
  std::erase_if(values, [&](double value) {
    return std::isnan(value) || (!choices.empty() && !SortedContains(choices, value));
  });
  std::ranges::sort(values);
  choices = std::move(values);
  Add(choices.empty() ? Condition::Range{.min = kOpenEnd, .max = -kOpenEnd}
                      : Condition::Range{.min = choices.front(), .max = choices.back()});
}

size_t Filter::Test::Narrow(std::span<uint32_t> ranks) const {
  const double* const values = column->values.data();
  const size_t in_range = KeepIf(ranks, [values, low = min, high = max](uint32_t rank) {
    return static_cast<int>(values[rank] >= low) & static_cast<int>(values[rank] <= high);
  });
  if (choices.size() <= 1) return in_range;
  return KeepIf(ranks.first(in_range),
                [&](uint32_t rank) { return SortedContains(choices, values[rank]); });
}

Filter::Filter(const Segment& segment, std::span<const Condition> where)
    : object_count_(segment.size()) {
  for (const Condition& condition : where) {
    const FieldColumn* const column = segment.fields.at(condition.field).get();
    auto test = std::ranges::find(tests_, column, &Test::column);
    if (test == tests_.end()) {
      test = tests_.insert(test, {.column = column, .min = -kOpenEnd, .max = kOpenEnd});
    }
    std::visit([&](const auto& added) { test->Add(added); }, condition.test);
  }
}

size_t Filter::Narrow(std::span<uint32_t> ranks) const {
  for (const Test& test : tests_) ranks = ranks.first(test.Narrow(ranks));
  return ranks.size();
}

Buffer<uint32_t> Filter::PassingRanks() const {
  Buffer<uint32_t> ranks(object_count_);
  std::vector<std::span<uint32_t>> blocks((ranks.size() + kObjectGrain - 1) / kObjectGrain);
  ParallelFor(blocks.size(), 1, [&](size_t begin, size_t end) {
    for (size_t block = begin; block < end; ++block) {
      const size_t first = block * kObjectGrain;
      const std::span block_ranks(&ranks[first], std::min(kObjectGrain, ranks.size() - first));
      std::iota(block_ranks.begin(), block_ranks.end(), static_cast<uint32_t>(first));
      blocks[block] = block_ranks.first(Narrow(block_ranks));
    }
  });
  size_t size = 0;
  for (const std::span<uint32_t> block : blocks) {
    std::memmove(ranks.data() + size, block.data(), block.size_bytes());
    size += block.size();
  }
  ranks.resize(size);
  return ranks;
}

}  // namespace dunlin::internal
