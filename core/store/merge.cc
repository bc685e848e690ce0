#include "core/store/merge.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/parallel.h"
#include "core/model/id_list.h"
#include "core/store/id_order_cursor.h"

namespace dunlin::internal {
namespace {

// A dictionary without its hash table, or null if the oldest segment's has the same ids.
template <typename Value>
std::shared_ptr<IdDictionary> MergeIds(const SegmentList& list, std::span<const Address> objects) {
  absl::InlinedVector<std::span<const Value>, kUsualSegments> known;
  for (const SegmentView& view : list.views) {
    known.push_back(ListOf<Value>(view.segment->dictionary().ids()));
  }
  const auto id_of = [&](size_t rank) {
    return known[SegmentOf(objects[rank])][RankOf(objects[rank])];
  };

  bool is_same = objects.size() == known.front().size();
  for (size_t rank = 0; is_same && rank < objects.size(); ++rank) {
    is_same = objects[rank] == AddressOf(0, rank) || id_of(rank) == known.front()[rank];
  }
  if (is_same) return nullptr;

  Buffer<Value> ids(objects.size());
  ParallelFor(ids.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t rank = begin; rank < end; ++rank) ids[rank] = id_of(rank);
  });
  return std::make_shared<IdDictionary>(std::move(ids));
}

// `column` has a text's rank in the dictionary of its object's segment. Gives it one dictionary of
// the texts in use, and ranks in that.
void MergeTexts(std::span<const FieldColumn* const> inputs, std::span<const Address> objects,
                FieldColumn& column) {
  // For each segment's texts, first whether they are in use, and then their new ranks.
  std::vector<Buffer<uint32_t>> ranks;
  for (const FieldColumn* const input : inputs) ranks.emplace_back(input->texts->size(), 0);
  const auto for_each_text = [&](auto visit) {
    for (size_t i = 0; i < objects.size(); ++i) {
      double& value = column.values[i];
      if (!std::isnan(value)) {
        visit(value, ranks[SegmentOf(objects[i])][static_cast<size_t>(value)]);
      }
    }
  };
  for_each_text([](double /*value*/, uint32_t& is_used) { is_used = 1; });

  // From the smallest segment, so that the largest is merged only once.
  std::vector<std::pair<std::string_view, uint32_t*>> used;
  for (size_t segment = inputs.size(); segment-- > 0;) {
    const auto before = static_cast<ptrdiff_t>(used.size());
    const std::span<const std::string_view> texts = inputs[segment]->texts->ids().names;
    for (size_t rank = 0; rank < texts.size(); ++rank) {
      if (ranks[segment][rank] != 0) used.emplace_back(texts[rank], &ranks[segment][rank]);
    }
    std::ranges::inplace_merge(used, used.begin() + before, {},
                               [](const auto& each) { return each.first; });
  }
  Buffer<std::string_view> distinct;
  for (const auto& [text, rank] : used) {
    if (distinct.empty() || distinct.back() != text) distinct.push_back(text);
    *rank = static_cast<uint32_t>(distinct.size() - 1);
  }
  for_each_text([](double& value, uint32_t rank) { value = rank; });
  column.texts = IdDictionary::Hashed(std::move(distinct));
}

std::shared_ptr<const FieldColumn> MergeField(const SegmentList& list, const std::string& name,
                                              std::span<const Address> objects) {
  std::vector<const FieldColumn*> inputs;
  for (const SegmentView& view : list.views) inputs.push_back(view.segment->fields.at(name).get());
  const auto column = std::make_shared<FieldColumn>();
  column->values.resize(objects.size());
  ParallelFor(objects.size(), kObjectGrain, [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) {
      column->values[i] = inputs[SegmentOf(objects[i])]->values[RankOf(objects[i])];
    }
  });
  if (inputs.front()->texts != nullptr) MergeTexts(inputs, objects, *column);
  return column;
}

// Sets `unhashed` to the result's dictionary if that still needs its hash table.
SortedObjects ReadUnhashed(const CollectionSpec& spec, const SegmentList& list, WithTimes times,
                           std::shared_ptr<IdDictionary>& unhashed) {
  const Buffer<Address> objects = IdOrderCursor::All(list);
  unhashed = list.has_names() ? MergeIds<std::string_view>(list, objects)
                              : MergeIds<uint64_t>(list, objects);
  SortedObjects sorted{.dictionary = unhashed ? unhashed : list.views.front().index().dictionary(),
                       .coordinates = Buffer<double>(objects.size() * spec.dimensions)};
  ParallelFor(objects.size(), kObjectGrain, [&](size_t begin, size_t end) {
    list.CopyPoints(std::span(objects).subspan(begin, end - begin),
                    sorted.coordinates.data() + begin * spec.dimensions);
  });
  for (const auto& [name, type] : spec.fields) {
    sorted.fields[name] = MergeField(list, name, objects);
  }
  if (times == WithTimes::kYes) list.CopyTimes(objects, sorted.times);
  return sorted;
}

}  // namespace

SortedObjects ReadInIdOrder(const CollectionSpec& spec, const SegmentList& list) {
  std::shared_ptr<IdDictionary> unhashed;
  SortedObjects sorted = ReadUnhashed(spec, list, WithTimes::kYes, unhashed);
  if (unhashed) unhashed->BuildHashTable();
  return sorted;
}

SegmentView MergeSegments(const CollectionSpec& spec, const SegmentList& list, WithTimes times,
                          Indexer& indexer) {
  std::shared_ptr<IdDictionary> unhashed;
  SortedObjects sorted = ReadUnhashed(spec, list, times, unhashed);
  const auto segment = std::make_shared<Segment>(
      std::make_shared<ObjectIndex>(spec, sorted.dictionary, sorted.coordinates, indexer),
      std::move(sorted.fields));
  // Last, so that it takes the place of the tree's scratch space and does not raise the peak.
  if (unhashed) unhashed->BuildHashTable();
  return {.segment = segment, .times = std::make_shared<ReportTimes>(std::move(sorted.times))};
}

}  // namespace dunlin::internal
