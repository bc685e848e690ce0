#include "core/store/expiry_queue.h"

#include <algorithm>
#include <functional>

namespace dunlin::internal {

void ExpiryQueue::TakeDue(std::span<const uint32_t> updated_in, uint32_t lifetime, uint64_t tick,
                          absl::FunctionRef<void(uint32_t)> visit) {
  // Four cache lines, which take about as long to scan as a step of the heap does.
  constexpr size_t kBlockSize = 64;
  const auto now = static_cast<int64_t>(tick);
  const auto due_of = [&](size_t rank) {
    return now + lifetime - (static_cast<uint32_t>(tick) - updated_in[rank]);
  };
  const auto end_of = [&](size_t first) { return std::min(first + kBlockSize, updated_in.size()); };

  if (!is_built_) {
    for (uint32_t first = 0; first < updated_in.size(); first += kBlockSize) {
      int64_t due = INT64_MAX;
      for (size_t rank = first; rank < end_of(first); ++rank) due = std::min(due, due_of(rank));
      heap_.push_back({due, first});
    }
    std::ranges::make_heap(heap_, std::greater(), &Block::due);
    is_built_ = true;
  }
  while (!heap_.empty() && heap_.front().due <= now) {
    std::ranges::pop_heap(heap_, std::greater(), &Block::due);
    Block& block = heap_.back();
    int64_t next_due = INT64_MAX;
    for (uint32_t rank = block.first; rank < end_of(block.first); ++rank) {
      const int64_t due = due_of(rank);
      if (due >= block.due && due <= now) visit(rank);
      next_due = std::min(next_due, due > now ? due : INT64_MAX);
    }
    block.due = next_due;
    std::ranges::push_heap(heap_, std::greater(), &Block::due);
  }
}

}  // namespace dunlin::internal
