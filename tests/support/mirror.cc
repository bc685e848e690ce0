#include "tests/support/mirror.h"

#include <algorithm>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <utility>

#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

void Require(bool holds, const char* what, const OwnedRow& row = {}) {
  if (holds) return;
  std::ostringstream text;
  text << what << ": " << row;
  throw std::runtime_error(text.str());
}

}  // namespace

EventSource SourceOf(WatchStream stream) {
  return [stream = std::make_shared<WatchStream>(std::move(stream)),
          event = std::shared_ptr<const WatchEvent>()]() mutable {
    event = OrThrow(stream->Next(std::chrono::minutes(1)));
    Require(event != nullptr, "no event came");
    return *event;
  };
}

EventSource SourceOf(Subscription subscription) {
  return [held = std::make_shared<Subscription>(std::move(subscription))] {
    return OrThrow(held->Next());
  };
}

Mirror::Mirror(EventSource source, const WatchQuery& query)
    : source_(std::move(source)),
      changes_only_(query.changes_only),
      is_ordered_(std::holds_alternative<NearestQuery>(query.query)) {}

void Mirror::CatchUp(uint64_t tick) {
  while (ticks_read_ == 0 || is_within_tick_ || tick_ < tick) Apply(source_());
}

void Mirror::Apply(const WatchEvent& event) {
  if (event.starts_over) {
    Require(is_within_tick_ && !changes_only_ && event.tick >= tick_, "it starts over for nothing");
    tick_ = event.tick;
    matches_.clear();
  }
  Require(is_within_tick_ ? event.tick == tick_ : event.tick > tick_ || ticks_read_ == 0,
          "ticks are out of order");
  if (!is_within_tick_) matches_.clear();
  tick_ = event.tick;
  is_within_tick_ = !event.tick_complete;
  ticks_read_ += event.tick_complete ? 1 : 0;
  ForEachRow(event.left, [&](const Row& row) { Leave(OwnedRow::Of(row)); });
  ForEachRow(event.matches, [&](const Row& row) {
    matches_.push_back(OwnedRow::Of(row));
    if (changes_only_ && !row.missing) Enter(matches_.back());
  });
}

void Mirror::Enter(const OwnedRow& row) {
  Require(row.count > 0 || !rows_.contains(row.Label()), "a row came that did not change", row);
  Members& members = rows_[row.Label()];
  members.count += row.count;
  for (const OwnedId& id : row.ids) Require(members.ids.insert(id).second, "entered twice", row);
}

void Mirror::Leave(const OwnedRow& row) {
  const auto found = rows_.find({.query_index = row.query_index, .query_id = row.query_id});
  Require(found != rows_.end(), "left a row that is not there", row);
  Members& members = found->second;
  members.count -= row.count;
  for (const OwnedId& id : row.ids) Require(members.ids.erase(id) == 1, "had not entered", row);
  if (!row.missing) return;
  Require(members.count == 0, "a row ended with objects in it", row);
  rows_.erase(found);
}

std::string Mirror::DifferenceFrom(Table expected) const {
  // A member that is named twice has one row.
  std::ranges::sort(expected);
  expected.erase(std::ranges::unique(expected).begin(), expected.end());
  if (!changes_only_) return Difference(is_ordered_ ? matches_ : WholeRows(matches_), expected);
  Table actual;
  std::ranges::copy_if(matches_, std::back_inserter(actual), &OwnedRow::missing);
  for (const auto& [label, members] : rows_) {
    actual.push_back(label);
    actual.back().count = members.count;
    actual.back().ids.assign(members.ids.begin(), members.ids.end());
  }
  Table ids_only;
  for (const OwnedRow& row : expected) {
    ids_only.push_back({row.query_index, row.query_id, row.missing, row.count, row.ids});
    std::ranges::sort(ids_only.back().ids);
  }
  const std::string difference = Difference(actual, ids_only);
  return difference.empty() ? DifferenceInDetails(expected) : difference;
}

// Compares the distances, coordinates and fields of the objects that entered in the last tick.
// `expected` is sorted.
std::string Mirror::DifferenceInDetails(const Table& expected) const {
  Table actual;
  Table wanted;
  for (const OwnedRow& entered : matches_) {
    if (entered.ids.empty()) continue;
    const OwnedRow& whole = *std::ranges::lower_bound(expected, entered.Label());
    actual.push_back(entered);
    wanted.push_back(entered.Label());
    for (const OwnedId& id : entered.ids) {
      wanted.back().Append(whole, std::ranges::find(whole.ids, id) - whole.ids.begin());
    }
  }
  return Difference(actual, wanted);
}

}  // namespace dunlin::internal
