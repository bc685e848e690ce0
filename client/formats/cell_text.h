// What the text of a cell means, for readers and writers alike.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace dunlin::internal {

// `text` without white space at either end, no-break spaces included.
std::string_view Trimmed(std::string_view text);

// Parses a number in any notation, 007 and +4 included.
std::optional<double> NumberIn(std::string_view text, bool decimal_comma);
// Whether `text` is empty or a marker of a missing value, such as NA or null.
bool MeansNoValue(std::string_view text);
// Whether a column of numbers could hold `text` and lose nothing. 007 and a 20-digit id could not.
bool FitsNumberColumn(std::string_view text, bool decimal_comma);

// In CSV, a leading apostrophe marks a cell as text, as in a spreadsheet. A text needs one if it
// could run as a formula, if its own leading apostrophe would be taken for that marker or, with
// `if_number`, if it would be read back as a number.
bool NeedsApostrophe(std::string_view text, bool if_number);
// Whether the cell starts with an apostrophe that is such a marker, and not part of its text.
bool HasApostrophe(std::string_view cell);

// Converts `text`, which is not UTF-8, to UTF-8 if it looks like Windows-1252. A run of bytes above
// 127 suggests another alphabet, and gives nullopt.
std::optional<std::string> FromWindows1252(std::string_view text);

}  // namespace dunlin::internal
