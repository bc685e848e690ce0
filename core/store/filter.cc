#include "core/store/filter.h"

#include <algorithm>
#include <array>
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
// Looking up a value by its rank takes as long as this many steps of a scan.
constexpr size_t kScanStepsPerLookup = 16;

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

size_t Filter::Test::Narrow(const Buffer<double>& values, std::span<uint32_t> indexes) const {
  const size_t in_range =
      KeepIf(indexes, [from = values.data(), low = min, high = max](uint32_t i) {
        return static_cast<int>(from[i] >= low) & static_cast<int>(from[i] <= high);
      });
  if (choices.size() <= 1) return in_range;
  return KeepIf(indexes.first(in_range),
                [&](uint32_t i) { return SortedContains(choices, values[i]); });
}

Filter::Filter(const Segment& segment, std::span<const Condition> where) : index_(*segment.index) {
  for (const Condition& condition : where) {
    const auto field = segment.fields.find(condition.field);
    auto test = std::ranges::find(tests_, field->second.get(), &Test::column);
    if (test == tests_.end()) {
      const auto ordinal = std::distance(segment.fields.begin(), field);
      test = tests_.insert(test, {.column = field->second.get(),
                                  .by_position = &segment.values_by_position[ordinal],
                                  .min = -kOpenEnd,
                                  .max = kOpenEnd});
    }
    std::visit([&](const auto& added) { test->Add(added); }, condition.test);
  }
}

size_t Filter::NarrowRanks(std::span<uint32_t> ranks) const {
  for (const Test& test : tests_) ranks = ranks.first(test.Narrow(test.column->values, ranks));
  return ranks.size();
}

size_t Filter::NarrowPositions(std::span<uint32_t> positions) const {
  const size_t size = index_.tree().size();
  for (const Test& test : tests_) {
    const Buffer<double>& by_rank = test.column->values;
    const Buffer<double>* const by_position =
        test.by_position->GetFor(positions.size() * kScanStepsPerLookup, size, [&] {
          auto values = std::make_unique<Buffer<double>>(size);
          for (uint32_t rank = 0; rank < size; ++rank) {
            (*values)[index_.PositionOf(rank)] = by_rank[rank];
          }
          return values;
        });
    if (by_position != nullptr) {
      positions = positions.first(test.Narrow(*by_position, positions));
      continue;
    }
    std::array<uint32_t, kMaxLeafSize> all_ranks;
    index_.RanksAt(positions, all_ranks.data());
    const std::span ranks = std::span(all_ranks).first(positions.size());
    positions = positions.first(test.Narrow(by_rank, ranks));
    for (size_t i = 0; i < positions.size(); ++i) positions[i] = index_.PositionOf(ranks[i]);
  }
  return positions.size();
}

Buffer<uint32_t> Filter::PassingRanks() const {
  Buffer<uint32_t> ranks(index_.tree().size());
  std::vector<std::span<uint32_t>> blocks((ranks.size() + kObjectGrain - 1) / kObjectGrain);
  ParallelFor(blocks.size(), 1, [&](size_t begin, size_t end) {
    for (size_t block = begin; block < end; ++block) {
      const size_t first = block * kObjectGrain;
      const std::span block_ranks(&ranks[first], std::min(kObjectGrain, ranks.size() - first));
      std::iota(block_ranks.begin(), block_ranks.end(), static_cast<uint32_t>(first));
      blocks[block] = block_ranks.first(NarrowRanks(block_ranks));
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
