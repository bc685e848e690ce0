// An independent check of `dunlin replay`: its own parsing, its own ticks, and great-circle brute
// force.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/support/great_circle.h"

namespace dunlin::internal {

// Where a CSV feed has each value. Columns count from 0, and no cell up to the last of these
// columns may be quoted.
struct FeedFormat {
  size_t id = 0;
  size_t time = 0;
  size_t longitude = 0;
  size_t latitude = 0;
  // For strptime.
  std::string time_format;
};

struct FeedReport {
  int64_t seconds = 0;
  uint64_t id = 0;
  Place place;
};

// Reads the reports in time order, and skips those with out-of-range coordinates.
std::vector<FeedReport> ReadFeed(const std::string& path, const FeedFormat& format);

// Returns "", or a description of the first line of `output` that is wrong or missing. Distances
// may be off by a micrometer, and neighbors that are that close to a tie may swap, unless they are
// co-located.
std::string CheckReplay(const std::string& output, const std::vector<FeedReport>& feed,
                        int64_t tick_seconds, size_t k);

}  // namespace dunlin::internal
