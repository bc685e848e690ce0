#include "client/cpp/row_store.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr size_t kTextBlockBytes = 16384;

template <typename T>
void AppendAll(std::span<const T> values, std::vector<T>& out) {
  out.insert(out.end(), values.begin(), values.end());
}

bool Holds(const Ids& ids, const Id& id) {
  for (size_t i = 0; i < ids.size(); ++i) {
    if (ids[i] == id) return true;
  }
  return false;
}

}  // namespace

template <typename Keeper>
void RowStore::Columns::Append(const Row& row, Keeper keep) {
  if (fields.size() < row.fields.size()) {
    fields.Reset(row.fields.size());
    for (size_t i = 0; i < fields.size(); ++i) fields[i].name = keep(row.fields[i].name);
  }
  AppendAll(row.ids.numbers, ids.numbers);
  for (const std::string_view name : row.ids.names) ids.names.push_back(keep(name));
  AppendAll(row.distances, distances);
  AppendAll(row.coordinates, coordinates);
  for (size_t i = 0; i < row.fields.size(); ++i) {
    AppendAll(row.fields[i].numbers, fields[i].numbers);
    for (const std::string_view text : row.fields[i].texts) fields[i].texts.push_back(keep(text));
  }
}

Matches RowStore::Columns::View() {
  return {.ids = ids.view(),
          .distances = distances,
          .coordinates = coordinates,
          .fields = fields.View()};
}

std::string_view RowStore::Keep(std::string_view text) {
  if (text.empty()) return {};
  if (text_.empty() || text_.back().size() + text.size() > text_.back().capacity()) {
    text_.emplace_back().reserve(std::max(kTextBlockBytes, text.size()));
  }
  const std::string_view block = text_.back().append(text);
  return block.substr(block.size() - text.size());
}

void RowStore::Add(const Row& row, uint32_t piece) {
  entries_.push_back({.query_index = row.query_index,
                      .query_id = {.number = row.query_id.number, .name = Keep(row.query_id.name)},
                      .missing = row.missing,
                      .piece = piece,
                      .first = columns_.ids.view().size(),
                      .count = row.count});
  columns_.Append(row, [this](std::string_view text) { return Keep(text); });
}

void RowStore::JoinParts() {
  Columns joined;
  std::vector<Entry> whole;
  for (const Entry& entry : entries_) {
    const Row part = all_.Slice(entry.first, entry.count);
    if (whole.empty() || whole.back().label() != entry.label()) {
      whole.push_back(entry);
      whole.back().first = joined.ids.view().size();
    } else if (Entry& row = whole.back();
               part.ids.empty() ||
               Holds(joined.ids.view().Slice(row.first, row.count), part.ids[0])) {
      // No object is in a row twice, so this is the row of a member that was named again.
      continue;
    } else {
      row.count += entry.count;
    }
    joined.Append(part, std::identity());
  }
  entries_ = std::move(whole);
  columns_ = std::move(joined);
  all_ = columns_.View();
}

void RowStore::Arrange(const Members* members) {
  all_ = columns_.View();
  std::ranges::stable_sort(
      entries_, {}, [](const Entry& entry) { return std::pair(entry.label(), entry.piece); });
  if (std::ranges::adjacent_find(entries_, {}, &Entry::label) != entries_.end()) JoinParts();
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
  Row row = entry.missing ? Row() : all_.Slice(entry.first, entry.count);
  row.query_index = entry.query_index;
  row.query_id = entry.query_id;
  row.missing = entry.missing;
  return row;
}

}  // namespace dunlin::internal
