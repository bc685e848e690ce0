#include "client/lib/row_store.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr size_t kTextBlockBytes = 16384;

}  // namespace

Id RowStore::Keep(Id id) {
  if (id.name.empty()) return id;
  if (text_.empty() || text_.back().size() + id.name.size() > text_.back().capacity()) {
    text_.emplace_back().reserve(kTextBlockBytes);
  }
  const std::string_view block = text_.back().append(id.name);
  return {.name = block.substr(block.size() - id.name.size())};
}

void RowStore::Add(const Row& row) {
  entries_.push_back({.query_index = row.query_index,
                      .query_id = Keep(row.query_id),
                      .missing = row.missing,
                      .first = ids_.view().size(),
                      .count = row.ids.size()});
  ids_.numbers.insert(ids_.numbers.end(), row.ids.numbers.begin(), row.ids.numbers.end());
  for (const std::string_view name : row.ids.names) ids_.Append(Keep({.name = name}));
  distances_.insert(distances_.end(), row.distances.begin(), row.distances.end());
  coordinates_.insert(coordinates_.end(), row.coordinates.begin(), row.coordinates.end());
}

void RowStore::Arrange(const Centers& centers) {
  if (std::holds_alternative<Points>(centers)) {
    std::ranges::sort(entries_, {}, &Entry::query_index);
    return;
  }
  std::ranges::sort(entries_, {}, &Entry::query_id);
  const auto* members = std::get_if<Members>(&centers);
  if (members == nullptr) return;
  std::vector<Entry> arranged;
  arranged.reserve(entries_.size());
  for (size_t i = 0; i < members->ids.size(); ++i) {
    const auto found = std::ranges::lower_bound(entries_, members->ids[i], {}, &Entry::query_id);
    if (found != entries_.end()) arranged.push_back(*found);
  }
  entries_ = std::move(arranged);
}

Row RowStore::operator[](size_t index) const {
  const Entry& entry = entries_[index];
  const Matches all{.ids = ids_.view(), .distances = distances_, .coordinates = coordinates_};
  Row row = all.Slice(entry.first, entry.count);
  row.query_index = entry.query_index;
  row.query_id = entry.query_id;
  row.missing = entry.missing;
  return row;
}

}  // namespace dunlin::internal
