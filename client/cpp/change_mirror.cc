#include "client/cpp/change_mirror.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "proto/views.h"

namespace dunlin::internal {
namespace {

constexpr char kIndexKey = 'i';
constexpr char kNumberKey = 'n';
constexpr char kNameKey = 's';

std::string KeyOf(char kind, uint64_t number) {
  std::string key(1 + sizeof(number), kind);
  std::memcpy(&key[1], &number, sizeof(number));
  return key;
}

uint64_t NumberIn(const std::string& key) {
  uint64_t number = 0;
  std::memcpy(&number, &key[1], sizeof(number));
  return number;
}

std::string KeyAt(const v1::Ids& ids, int index) {
  return ids.names().empty() ? KeyOf(kNumberKey, ids.numbers(index)) : kNameKey + ids.names(index);
}

std::string LabelAt(const v1::Matches& matches, int row) {
  return matches.query_indexes().empty() ? KeyAt(matches.query_ids(), row)
                                         : KeyOf(kIndexKey, matches.query_indexes(row));
}

void AddId(const std::string& key, v1::Ids& ids) {
  key[0] == kNameKey ? ids.add_names(key.substr(1)) : ids.add_numbers(NumberIn(key));
}

void AddRow(const std::string& label, uint32_t count, v1::Matches& matches) {
  label[0] == kIndexKey ? matches.add_query_indexes(static_cast<uint32_t>(NumberIn(label)))
                        : AddId(label, *matches.mutable_query_ids());
  matches.add_counts(count);
}

void CopyEntry(const v1::Matches& from, int entry, v1::Matches& to) {
  AddId(KeyAt(from.ids(), entry), *to.mutable_ids());
  if (!from.distances().empty()) to.add_distances(from.distances(entry));
  const int dimensions = from.coordinates_size() / static_cast<int>(CountOf(from.ids()));
  for (int axis = 0; axis < dimensions; ++axis) {
    to.add_coordinates(from.coordinates(entry * dimensions + axis));
  }
  for (const auto& [name, column] : from.fields()) {
    v1::Column& copy = (*to.mutable_fields())[name];
    column.texts().empty() ? copy.add_numbers(column.numbers(entry))
                           : copy.add_texts(column.texts(entry));
  }
}

}  // namespace

void ChangeMirror::StartOver() {
  ++stream_;
  is_reconciling_ = true;
}

void ChangeMirror::Apply(v1::WatchResponse& response) {
  if (!is_reconciling_) {
    ApplyLeft(response.left());
    ApplyEntered(response.matches(), nullptr);
    return;
  }
  v1::Matches unseen;
  *unseen.mutable_missing() = response.matches().missing();
  ApplyEntered(response.matches(), &unseen);
  *response.mutable_matches() = std::move(unseen);
  if (!response.tick_complete()) return;
  Sweep(*response.mutable_left());
  is_reconciling_ = false;
}

void ChangeMirror::ApplyLeft(const v1::Matches& left) {
  const bool has_ids = CountOf(left.ids()) != 0;
  for (int i = 0, entry = 0; i < left.counts_size(); ++i) {
    MirroredRow& row = rows_[LabelAt(left, i)];
    if (!has_ids) row.count -= std::min(row.count, left.counts(i));
    for (uint32_t j = 0; has_ids && j < left.counts(i); ++j) {
      row.ids.erase(KeyAt(left.ids(), entry++));
    }
  }
  for (int i = 0; i < static_cast<int>(CountOf(left.missing())); ++i) {
    rows_.erase(KeyAt(left.missing(), i));
  }
}

void ChangeMirror::ApplyEntered(const v1::Matches& entered, v1::Matches* unseen) {
  const bool has_ids = CountOf(entered.ids()) != 0;
  for (int i = 0, entry = 0; i < entered.counts_size(); ++i) {
    const Key label = LabelAt(entered, i);
    const auto [found, is_new] = rows_.try_emplace(label);
    MirroredRow& row = found->second;
    if (std::exchange(row.stream, stream_) != stream_) row.unconfirmed = row.count;
    uint32_t added = 0;
    if (!has_ids) {
      const uint32_t confirmed = std::min(row.unconfirmed, entered.counts(i));
      row.unconfirmed -= confirmed;
      added = entered.counts(i) - confirmed;
      row.count += added;
    }
    for (uint32_t j = 0; has_ids && j < entered.counts(i); ++j, ++entry) {
      if (!row.ids.insert_or_assign(KeyAt(entered.ids(), entry), stream_).second) continue;
      ++added;
      if (unseen != nullptr) CopyEntry(entered, entry, *unseen);
    }
    if (unseen != nullptr && (is_new || added != 0)) AddRow(label, added, *unseen);
  }
}

void ChangeMirror::Sweep(v1::Matches& left) {
  for (auto next = rows_.begin(); next != rows_.end();) {
    const auto current = next++;
    auto& [label, row] = *current;
    const bool has_ended = row.stream != stream_;
    uint32_t gone = has_ended ? row.count : std::exchange(row.unconfirmed, 0);
    row.count -= gone;
    for (auto id = row.ids.begin(); id != row.ids.end();) {
      const auto one = id++;
      if (one->second == stream_) continue;
      AddId(one->first, *left.mutable_ids());
      row.ids.erase(one);
      ++gone;
    }
    if (gone != 0 || has_ended) AddRow(label, gone, left);
    if (!has_ended) continue;
    AddId(label, *left.mutable_missing());
    rows_.erase(current);
  }
}

}  // namespace dunlin::internal
