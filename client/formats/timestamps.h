// Parsing the dates and times found in data files.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace dunlin::internal {

enum class DateOrder { kUnknown, kDayFirst, kMonthFirst };

// The Unix microseconds of a text, for each way of reading a date such as 03/04/2026. Both are the
// same if the text is not ambiguous, and neither is set if it is not a time.
struct TimeReadings {
  std::optional<int64_t> day_first;
  std::optional<int64_t> month_first;

  std::optional<int64_t> In(DateOrder order) const {
    return order == DateOrder::kMonthFirst ? month_first : day_first;
  }
};

// Reads a date with the year first or last, then perhaps a time and an offset, which defaults to
// UTC. A plain number counts seconds since 1970 or, if that would pass the year 5000, milliseconds,
// microseconds or nanoseconds.
TimeReadings ReadTime(std::string_view text);

}  // namespace dunlin::internal
