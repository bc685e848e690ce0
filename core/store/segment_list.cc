#include "core/store/segment_list.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "base/parallel.h"
#include "core/model/wire_bytes.h"

namespace dunlin::internal {
namespace {

constexpr size_t kIdsPerLookup = 64;
constexpr size_t kPointPrefetchDistance = 24;

// Finds at most kIdsPerLookup ids. Each segment is asked for those that the older ones lack.
template <typename Value>
void FindInSegments(const SegmentList& list, std::span<const Value> wanted, Address* addresses) {
  std::array<Value, kIdsPerLookup> pending;
  std::array<uint8_t, kIdsPerLookup> indexes;
  std::array<uint32_t, kIdsPerLookup> ranks;
  size_t count = wanted.size();
  std::ranges::copy(wanted, pending.begin());
  std::iota(indexes.begin(), indexes.end(), 0);
  for (size_t segment = 0; segment < list.views.size() && count != 0; ++segment) {
    const SegmentView& view = list.views[segment];
    view.segment->dictionary().FindSerially<Value>(std::span(pending).first(count), ranks.data());
    const size_t asked = std::exchange(count, 0);
    for (size_t i = 0; i < asked; ++i) {
      const bool is_missing = ranks[i] == IdDictionary::kAbsent || view.IsDead(ranks[i]);
      addresses[indexes[i]] = is_missing ? kNoAddress : AddressOf(segment, ranks[i]);
      pending[count] = pending[i];
      indexes[count] = indexes[i];
      count += static_cast<size_t>(is_missing);
    }
  }
}

using ColumnOfEachSegment = absl::InlinedVector<const FieldColumn*, kUsualSegments>;

}  // namespace

Ids KeyDecoder::IdsOf(std::span<const uint64_t> keys, Buffer<std::string_view>& names) const {
  if (dictionaries.empty()) return {.numbers = keys};
  absl::InlinedVector<const std::string_view*, kUsualSegments> lists;
  for (const auto& dictionary : dictionaries) lists.push_back(dictionary->ids().names.data());
  names.resize(keys.size());
  std::ranges::transform(keys, names.begin(), [of_segment = lists.data()](Address key) {
    return of_segment[SegmentOf(key)][RankOf(key)];
  });
  return {.names = names};
}

size_t KeyDecoder::longest_name() const {
  size_t longest = 0;
  for (const auto& each : dictionaries) longest = std::max(longest, each->longest_name());
  return longest;
}

size_t SegmentList::live_count() const {
  size_t count = 0;
  for (const SegmentView& view : views) count += view.live_count();
  return count;
}

bool SegmentList::has_names() const {
  return std::ranges::any_of(views, [](const SegmentView& view) {
    return !view.segment->dictionary().ids().names.empty();
  });
}

KeyDecoder SegmentList::key_decoder() const {
  KeyDecoder decoder;
  if (!has_names()) return decoder;
  for (const SegmentView& view : views) decoder.dictionaries.push_back(view.index().dictionary());
  return decoder;
}

Buffer<Address> SegmentList::Find(const Ids& ids, size_t grain) const {
  Buffer<Address> addresses(ids.size(), kNoAddress);
  ParallelFor(ids.size(), grain, [&](size_t begin, size_t end) {
    if (is_flat() && end - begin > kIdsPerLookup) {
      // In one piece, which is much faster for ids that are in order.
      const IdDictionary& dictionary = views.front().segment->dictionary();
      for (const uint32_t rank : dictionary.FindSerially(ids.Slice(begin, end - begin))) {
        addresses[begin++] = rank == IdDictionary::kAbsent ? kNoAddress : rank;
      }
    }
    for (; begin < end; begin += kIdsPerLookup) {
      const Ids some = ids.Slice(begin, std::min(kIdsPerLookup, end - begin));
      some.names.empty() ? FindInSegments(*this, some.numbers, &addresses[begin])
                         : FindInSegments(*this, some.names, &addresses[begin]);
    }
  });
  return addresses;
}

Buffer<Address> SegmentList::AddressesOf(std::span<const uint64_t> keys) const {
  return has_names() ? Buffer<Address>(keys.begin(), keys.end()) : FindSerially({.numbers = keys});
}

void SegmentList::CopyPoints(std::span<const Address> objects, double* out) const {
  absl::InlinedVector<const ObjectIndex*, kUsualSegments> indexes;
  for (const SegmentView& view : views) indexes.push_back(&view.index());
  for (size_t i = 0; i < objects.size(); ++i) {
    const Address ahead = objects[std::min(i + kPointPrefetchDistance, objects.size() - 1)];
    indexes[SegmentOf(ahead)]->PrefetchPoint(RankOf(ahead));
    out = indexes[SegmentOf(objects[i])]->CopyPoint(RankOf(objects[i]), out);
  }
}

void SegmentList::CopyFields(std::span<const std::string> names, std::span<const Address> objects,
                             FieldList& out) const {
  out.Reset(names.size());
  for (size_t i = 0; i < names.size(); ++i) {
    FieldList::Values& values = out[i];
    ColumnOfEachSegment columns;
    for (const SegmentView& view : views) {
      const auto& [name, column] = *view.segment->fields.find(names[i]);
      values.name = name;
      columns.push_back(column.get());
    }
    for (const Address at : objects) {
      const FieldColumn& column = *columns[SegmentOf(at)];
      if (column.texts == nullptr) {
        values.numbers.push_back(column.values[RankOf(at)]);
      } else {
        values.texts.push_back(column.TextOf(RankOf(at)));
      }
    }
  }
}

void SegmentList::CopyTimes(std::span<const Address> objects, ReportTimes& out) const {
  const auto copy = [&]<typename Time>(Buffer<Time> ReportTimes::* column, Time if_unset) {
    const auto is_unset = [&](const SegmentView& view) { return (*view.times.*column).empty(); };
    if (std::ranges::all_of(views, is_unset)) return;
    (out.*column).reserve((out.*column).size() + objects.size());
    for (const Address at : objects) {
      const Buffer<Time>& times = *ViewOf(at).times.*column;
      (out.*column).push_back(times.empty() ? if_unset : times[RankOf(at)]);
    }
  };
  copy(&ReportTimes::observed_at, ReportTimes::kNever);
  copy(&ReportTimes::updated_in, uint32_t{0});
}

size_t SegmentList::EncodedBytes(std::span<const std::string> names) const {
  const auto bytes_of = [this](auto dictionary_of) {
    size_t longest = 0;
    for (const SegmentView& view : views) {
      const IdDictionary* const dictionary = dictionary_of(*view.segment);
      if (dictionary != nullptr) longest = std::max(longest, dictionary->longest_name());
    }
    return MaxValueBytes(longest);
  };
  size_t bytes = bytes_of([](const Segment& segment) { return &segment.dictionary(); });
  for (const std::string& name : names) {
    bytes += bytes_of([&](const Segment& segment) { return segment.fields.at(name)->texts.get(); });
  }
  return bytes;
}

}  // namespace dunlin::internal
