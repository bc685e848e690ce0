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

// Copies rows that arrive in any order, perhaps in parts. Arrange then joins the parts, and sorts
// the rows into the order of the query's centers or shapes.
class RowStore {
 public:
  RowStore() = default;
  RowStore(const RowStore&) = delete;
  RowStore& operator=(const RowStore&) = delete;

  // `piece` is the index of the request that the row answers.
  void Add(const Row& row, uint32_t piece = 0);
  // Call after the last Add. `members` are the query's centers, or null.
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

  // The objects found, row after row. Names and texts point into `text_`.
  struct Columns {
    // `keep` maps a string_view to one that outlives the columns.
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
  // A view of `columns_`, set by Arrange.
  Matches all_;
  // The bytes of all names and texts, in blocks that are never reallocated.
  std::deque<std::string> text_;
};

}  // namespace dunlin::internal
