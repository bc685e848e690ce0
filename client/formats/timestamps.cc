#include "client/formats/timestamps.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

using std::chrono::microseconds;

// A tokenizer for dates and times. absl::ParseTime takes one format at a time, and a column's
// format is not known in advance.
class TimeScanner {
 public:
  explicit TimeScanner(std::string_view text) : rest_(text) {}

  bool done() const { return rest_.empty() && !failed_; }

  // Takes one of `characters`, if it comes next.
  bool TakeAny(std::string_view characters) {
    if (rest_.empty() || characters.find(rest_.front()) == std::string_view::npos) return false;
    rest_.remove_prefix(1);
    return true;
  }
  void Expect(std::string_view characters) { failed_ |= !TakeAny(characters); }
  void SkipAll(std::string_view characters) {
    while (TakeAny(characters)) {
    }
  }
  bool TakeWord(std::string_view word) {
    if (!absl::StartsWithIgnoreCase(AsAbsl(rest_), AsAbsl(word))) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  size_t DigitsAhead() const {
    return std::ranges::find_if_not(rest_, absl::ascii_isdigit) - rest_.begin();
  }
  // From 1 to `max_digits` digits, with a value within low..high.
  int Number(size_t max_digits, int low, int high) {
    const size_t digits = std::min(DigitsAhead(), max_digits);
    int value = 0;
    for (const char digit : rest_.substr(0, digits)) value = value * 10 + (digit - '0');
    rest_.remove_prefix(digits);
    failed_ |= digits == 0 || value < low || value > high;
    return value;
  }

 private:
  std::string_view rest_;
  bool failed_ = false;
};

microseconds ScanTimeOfDay(TimeScanner& scanner) {
  int hour = scanner.Number(2, 0, 23);
  scanner.Expect(":");
  microseconds time = std::chrono::minutes(scanner.Number(2, 0, 59));
  if (scanner.TakeAny(":")) time += std::chrono::seconds(scanner.Number(2, 0, 60));
  if (scanner.TakeAny(".,")) {
    for (int unit = 100'000; scanner.DigitsAhead() != 0; unit /= 10) {
      time += microseconds(scanner.Number(1, 0, 9) * unit);
    }
  }
  scanner.SkipAll(" ");
  if (hour <= 12 && scanner.TakeWord("AM")) hour %= 12;
  if (hour <= 12 && scanner.TakeWord("PM")) hour = hour % 12 + 12;
  return time + std::chrono::hours(hour);
}

microseconds ScanOffset(TimeScanner& scanner) {
  scanner.SkipAll(" ");
  if (!scanner.TakeWord("UTC") && !scanner.TakeWord("GMT")) scanner.TakeAny("Zz");
  const bool behind = scanner.TakeAny("-");
  if (!behind && !scanner.TakeAny("+")) return {};
  microseconds offset = std::chrono::hours(scanner.Number(2, 0, 23));
  if (scanner.TakeAny(":") || scanner.DigitsAhead() != 0) {
    offset += std::chrono::minutes(scanner.Number(2, 0, 59));
  }
  return behind ? -offset : offset;
}

std::optional<int64_t> MicrosOf(int year, int month, int day, microseconds time) {
  const std::chrono::year_month_day date = std::chrono::year(year) / month / day;
  if (!date.ok()) return std::nullopt;
  return (std::chrono::sys_days(date).time_since_epoch() + time).count();
}

std::optional<int64_t> ReadEpoch(std::string_view text) {
  constexpr double kMaxSeconds = 1e11;
  std::string number(text);
  std::ranges::replace(number, ',', '.');
  double value = 0;
  if (!absl::SimpleAtod(number, &value)) return std::nullopt;
  for (const double per_second : {1.0, 1e3, 1e6, 1e9}) {
    if (std::abs(value) < kMaxSeconds * per_second) return std::llround(value * (1e6 / per_second));
  }
  return std::nullopt;
}

}  // namespace

TimeReadings ReadTime(std::string_view text) {
  if (const std::optional<int64_t> micros = ReadEpoch(text)) return {micros, micros};
  TimeScanner scanner(text);
  const bool year_first = scanner.DigitsAhead() == 4;
  const int first = year_first ? scanner.Number(4, 1, 9999) : scanner.Number(2, 1, 31);
  scanner.Expect("-/.");
  const int second = scanner.Number(2, 1, 31);
  scanner.Expect("-/.");
  const int third = year_first ? scanner.Number(2, 1, 31) : scanner.Number(4, 1000, 9999);
  microseconds time{};
  if (!scanner.done()) {
    scanner.Expect("Tt ,");
    scanner.SkipAll(" ");
    time = ScanTimeOfDay(scanner);
    time -= ScanOffset(scanner);
  }
  if (!scanner.done()) return {};
  if (year_first) {
    const std::optional<int64_t> micros = MicrosOf(first, second, third, time);
    return {micros, micros};
  }
  return {.day_first = MicrosOf(third, second, first, time),
          .month_first = MicrosOf(third, first, second, time)};
}

}  // namespace dunlin::internal
