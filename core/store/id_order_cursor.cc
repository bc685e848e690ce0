#include "core/store/id_order_cursor.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

#include "base/parallel.h"
#include "core/model/id_list.h"

namespace dunlin::internal {

template <typename Value>
size_t IdOrderCursor::TakeOf(std::span<Address> out) {
  absl::InlinedVector<std::span<const Value>, kUsualSegments> ids;
  for (const SegmentView& view : list_.views) {
    ids.push_back(ListOf<Value>(view.segment->dictionary().ids()).first(end_ranks_[ids.size()]));
  }
  size_t count = 0;
  while (count < out.size()) {
    // Takes a run from the segment with the least id, up to the least id of any other.
    size_t segment = 0;
    const Value* least = nullptr;
    const Value* limit = nullptr;
    for (size_t each = 0; each < ids.size(); ++each) {
      if (next_ranks_[each] == ids[each].size()) continue;
      const Value* const head = &ids[each][next_ranks_[each]];
      if (least == nullptr || *head < *least) {
        limit = std::exchange(least, head);
        segment = each;
      } else if (limit == nullptr || *head < *limit) {
        limit = head;
      }
    }
    if (least == nullptr) break;
    const SegmentView& view = list_.views[segment];
    const std::span<const Value> run = ids[segment];
    uint32_t rank = next_ranks_[segment];
    do {
      out[count] = AddressOf(segment, rank);
      count += static_cast<size_t>(!view.IsDead(rank));
      ++rank;
    } while (rank < run.size() && count < out.size() && (!limit || run[rank] <= *limit));
    next_ranks_[segment] = rank;
  }
  return count;
}

size_t IdOrderCursor::Take(std::span<Address> out) {
  return list_.has_names() ? TakeOf<std::string_view>(out) : TakeOf<uint64_t>(out);
}

Buffer<Address> IdOrderCursor::Next(size_t count) {
  Buffer<Address> addresses(std::min(count, list_.live_count()));
  addresses.resize(Take(addresses));
  return addresses;
}

IdOrderCursor::Ranks IdOrderCursor::RanksFrom(const SegmentList& list, size_t rank) {
  Ranks ranks;
  for (const SegmentView& view : list.views) {
    const Ids ids = view.segment->dictionary().ids();
    if (rank >= list.views.front().segment->size()) {
      ranks.push_back(ids.size());
      continue;
    }
    const Id pivot = list.IdAt(AddressOf(0, rank));
    // One of the two lists is empty.
    ranks.push_back((std::ranges::lower_bound(ids.numbers, pivot.number) - ids.numbers.begin()) +
                    (std::ranges::lower_bound(ids.names, pivot.name) - ids.names.begin()));
  }
  return ranks;
}

Buffer<Address> IdOrderCursor::All(const SegmentList& list) {
  // Each range of ids gets room for its dead objects too, and the gaps are closed afterwards.
  const auto sum = [](const Ranks& ranks) {
    return std::reduce(ranks.begin(), ranks.end(), size_t{0});
  };
  Buffer<Address> all(sum(RanksFrom(list, SIZE_MAX)));
  std::vector<std::span<Address>> parts(list.views.front().segment->size() / kObjectGrain + 1);
  ParallelFor(parts.size(), 1, [&](size_t begin, size_t end) {
    for (size_t part = begin; part < end; ++part) {
      IdOrderCursor cursor(list);
      if (part != 0) cursor.next_ranks_ = RanksFrom(list, part * kObjectGrain);
      cursor.end_ranks_ = RanksFrom(list, (part + 1) * kObjectGrain);
      const size_t first = sum(cursor.next_ranks_);
      const std::span room = std::span(all).subspan(first, sum(cursor.end_ranks_) - first);
      parts[part] = room.first(cursor.Take(room));
    }
  });
  size_t size = 0;
  for (const std::span<Address> part : parts) {
    if (!part.empty()) std::memmove(&all[size], part.data(), part.size_bytes());
    size += part.size();
  }
  all.resize(size);
  return all;
}

}  // namespace dunlin::internal
