#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "core/model/field_list.h"
#include "core/model/id_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Keeps copies of rows that come in any order and maybe in parts, and then puts them in the
// caller's order, whole.
class RowStore {
 public:
  RowStore() = default;
  RowStore(const RowStore&) = delete;
  RowStore& operator=(const RowStore&) = delete;

  // `piece` is the request that it answers.
  void Add(const Row& row, uint32_t piece = 0);
  // Once every row has been added. `members` are the query's centers, or null.
  void Arrange(const Members* members);

  size_t size() const { return entries_.size(); }
  Row operator[](size_t index) const;

 private:
  struct Entry {
    size_t query_index;
    Id query_id;
    bool missing;
    uint32_t piece;
    size_t first;
    size_t count;

    auto label() const { return std::pair(query_index, query_id); }
  };

  // The objects found, row after row. Their text is elsewhere.
  struct Columns {
    // `keep` gives a text that will last.
    template <typename Keeper>
    void Append(const Row& row, Keeper keep);
    Matches View();

    IdList ids;
    std::vector<double> distances;
    std::vector<double> coordinates;
    FieldList fields;
  };

  std::string_view Keep(std::string_view text);
  void JoinParts();

  std::vector<Entry> entries_;
  Columns columns_;
  // Of `columns_`, once they are complete.
  Matches all_;
  // In blocks that never move.
  std::deque<std::string> text_;
};

}  // namespace dunlin::internal
