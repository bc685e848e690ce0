// What the text of a cell means, for readers and writers alike.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dunlin::internal {

// Without white space at either end, no-break spaces included.
std::string_view Trimmed(std::string_view text);

// Any way to write a number, 007 and +4 included.
std::optional<double> NumberIn(std::string_view text, bool decimal_comma);
// Such as NA or null.
bool MeansNoValue(std::string_view text);
// Whether a column of numbers could hold this and lose nothing. 007 and a 20-digit id could not.
bool FitsAmongNumbers(std::string_view text, bool decimal_comma);

// In CSV an apostrophe before a cell marks it as text, as in a spreadsheet. It goes before what
// could run as a formula, or be taken for a mark itself, and on request before what would be read
// back as a number.
bool NeedsMark(std::string_view text, bool if_number);
bool HasMark(std::string_view cell);

// `text` is not UTF-8. Returns it in UTF-8 if it looks like Windows-1252: words in other alphabets
// show as runs of bytes above 127.
std::optional<std::string> FromWesternCodePage(std::string_view text);

}  // namespace dunlin::internal
