#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "base/id_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Keeps copies of rows that come in any order, and then puts them in the caller's.
class RowStore {
 public:
  RowStore() = default;
  RowStore(const RowStore&) = delete;
  RowStore& operator=(const RowStore&) = delete;

  void Add(const Row& row);
  // Once every row of the query at `centers` has been added.
  void Arrange(const Centers& centers);

  size_t size() const { return entries_.size(); }
  Row operator[](size_t index) const;

 private:
  struct Entry {
    size_t query_index;
    Id query_id;
    bool missing;
    size_t first;
    size_t count;
  };

  Id Keep(Id id);

  std::vector<Entry> entries_;
  IdList ids_;
  std::vector<double> distances_;
  std::vector<double> coordinates_;
  // The text of names, in blocks that never move.
  std::deque<std::string> text_;
};

}  // namespace dunlin::internal
