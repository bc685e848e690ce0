#include "client/formats/cell_text.h"

#include <iconv.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

// Every whole number of this many digits is exact as a double.
constexpr size_t kExactDigits = 15;

bool IsDigits(std::string_view text) { return std::ranges::all_of(text, absl::ascii_isdigit); }

}  // namespace

std::string_view Trimmed(std::string_view text) {
  constexpr char kNoBreakSpace[] = "\xC2\xA0";
  absl::string_view rest = AsAbsl(text);
  do {
    rest = absl::StripAsciiWhitespace(rest);
  } while (absl::ConsumePrefix(&rest, kNoBreakSpace) || absl::ConsumeSuffix(&rest, kNoBreakSpace));
  return AsStd(rest);
}

std::optional<double> NumberIn(std::string_view text, bool decimal_comma) {
  constexpr char kMinusSign[] = "\xE2\x88\x92";
  double value = 0;
  if (absl::SimpleAtod(AsAbsl(text), &value)) return value;
  const std::string plain = absl::StrReplaceAll(
      AsAbsl(Trimmed(text)), {{",", decimal_comma ? "." : ","}, {kMinusSign, "-"}});
  return absl::SimpleAtod(plain, &value) ? std::optional(value) : std::nullopt;
}

bool MeansNoValue(std::string_view text) {
  constexpr std::string_view kWords[] = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"};
  return std::ranges::any_of(
      kWords, [&](auto word) { return absl::EqualsIgnoreCase(AsAbsl(text), AsAbsl(word)); });
}

bool FitsNumberColumn(std::string_view text, bool decimal_comma) {
  text = Trimmed(text);
  if (MeansNoValue(text)) return true;
  const std::optional<double> number = NumberIn(text, decimal_comma);
  if (!number) return false;
  // A text that overflows, such as 4e1234, is probably an id. Only a word such as "inf" is
  // infinity.
  if (std::isinf(*number)) return absl::ascii_isalpha(text.back());
  const std::string_view digits = text.substr(text.starts_with('-') ? 1 : 0);
  if (digits.size() > 1 && digits[0] == '0' && absl::ascii_isdigit(digits[1])) return false;
  const bool is_rounded =
      digits.size() > kExactDigits && IsDigits(digits) &&
      digits != std::to_string(static_cast<uint64_t>(std::min(std::abs(*number), 1e19)));
  const bool is_telephone = text.size() > 7 && text.starts_with('+') && IsDigits(text.substr(1));
  return !is_rounded && !is_telephone;
}

bool NeedsApostrophe(std::string_view text, bool if_number) {
  const std::string_view rest = text.substr(std::min(text.find_first_not_of('\''), text.size()));
  if (rest.empty()) return false;
  // Spreadsheets skip white space before a formula.
  const std::string_view start = Trimmed(rest);
  if (rest[0] == '\t' || rest[0] == '\r' || start.find_first_of("=+-@") == 0) return true;
  return (if_number || rest.size() < text.size()) && FitsNumberColumn(rest, false);
}

bool HasApostrophe(std::string_view cell) {
  return cell.starts_with('\'') && NeedsApostrophe(cell, true);
}

std::optional<std::string> FromWindows1252(std::string_view text) {
  const auto is_high = [](char byte) { return !absl::ascii_isascii(byte); };
  // Western words such as "ção" and "ößt" have two high bytes in a row. In a cell with no ASCII
  // letter or digit, two could be a whole word in another alphabet.
  const size_t longest = std::ranges::any_of(text, absl::ascii_isalnum) ? 2 : 1;
  if (!std::ranges::search_n(text, static_cast<int>(longest + 1), true, {}, is_high).empty()) {
    return std::nullopt;
  }
  thread_local const std::shared_ptr<void> converter(iconv_open("UTF-8", "WINDOWS-1252"),
                                                     iconv_close);
  std::string from(text);
  std::string to(3 * text.size(), '\0');
  char* in = from.data();
  char* out = to.data();
  size_t in_left = from.size();
  size_t out_left = to.size();
  if (iconv(converter.get(), &in, &in_left, &out, &out_left) == SIZE_MAX) return std::nullopt;
  return to.substr(0, to.size() - out_left);
}

}  // namespace dunlin::internal
