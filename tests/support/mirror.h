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

// Gives the next event of a standing query, valid until the next call. It throws on an error.
using EventSource = std::function<WatchEvent()>;
EventSource SourceOf(WatchStream stream);
EventSource SourceOf(Subscription subscription);

// What a subscriber knows from applying its events in order. It throws on one that makes no sense.
class Mirror {
 public:
  Mirror(EventSource source, const WatchQuery& query);

  // Reads to the end of `tick` or a later one.
  void CatchUp(uint64_t tick);
  // Empty if it has the answer `expected`, else the first difference.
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
  // By label, with changes_only.
  std::map<OwnedRow, Members> rows_;
};

}  // namespace dunlin::internal
