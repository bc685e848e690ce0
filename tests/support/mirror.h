#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "dunlin/client.h"
#include "dunlin/engine.h"
#include "tests/support/table.h"

namespace dunlin::internal {

// Returns the next event of a watch, which is valid until the next call. Throws on an error.
using EventSource = std::function<WatchEvent()>;
EventSource SourceOf(WatchStream stream);
EventSource SourceOf(Subscription subscription);

// Rebuilds a watch's current answer by applying its events in order, as a subscriber would. Throws
// on an event that is inconsistent with the earlier ones.
class Mirror {
 public:
  Mirror(EventSource source, const WatchQuery& query);

  // Reads events until `tick` or a later tick is complete.
  void CatchUp(uint64_t tick);
  // Empty if the rebuilt answer equals `expected`, and otherwise the first difference.
  std::string DifferenceFrom(Table expected) const;

  uint64_t tick() const { return tick_; }
  size_t ticks_read() const { return ticks_read_; }

 private:
  void Apply(const WatchEvent& event);
  void Enter(const OwnedRow& row);
  void Leave(const OwnedRow& row);
  std::string DifferenceInDetails(const Table& expected) const;

  struct Members {
    size_t count = 0;
    std::set<OwnedId> ids;
  };

  EventSource source_;
  bool changes_only_;
  bool is_ordered_;
  uint64_t tick_ = 0;
  size_t ticks_read_ = 0;
  bool is_within_tick_ = false;
  // The `matches` of the last tick.
  Table matches_;
  // The objects in each row, keyed by the row's Label(). Used only with changes_only.
  std::map<OwnedRow, Members> rows_;
};

}  // namespace dunlin::internal
