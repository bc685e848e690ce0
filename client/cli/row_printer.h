#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/formats/table_writer.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// Prints the objects with these ids, or all, and returns their tick. A missing id is an error,
// returned after the other objects are printed.
absl::StatusOr<uint64_t> PrintObjects(const Client& client, const CollectionSpec& spec,
                                      const std::optional<Ids>& ids, TableWriter& out);

// Prints the answers of one query with a line for each object found.
class RowPrinter {
 public:
  // `labels` name the query's points or shapes. If there are none, they are numbered from 0.
  RowPrinter(const CollectionSpec& spec, const WatchQuery& query, std::vector<std::string> labels,
             TableWriter out);

  absl::Status Print(const Answer& answer);
  // Each line starts with the tick and, with changes_only, "entered" or "left".
  absl::Status Print(const WatchEvent& event);

 private:
  void PrintHeaderOnce(bool for_events);
  // `tick` is null for an Answer.
  absl::Status PrintRow(const Row& row, const uint64_t* tick, const char* change);
  void AddDetails(const Row& row, size_t index);

  TableWriter out_;
  const std::vector<std::string> labels_;
  const bool changes_only_;
  bool is_centered_on_objects_ = false;
  bool with_ranks_ = false;
  bool count_only_ = false;
  // The names of the columns after "neighbor".
  std::vector<std::string> details_;
  bool has_header_ = false;
  // A long row comes in parts, and its ranks continue from one part to the next.
  std::string last_label_;
  uint64_t last_rank_ = 0;
};

}  // namespace dunlin::internal
