// Checking and quoting text that users supply.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace dunlin::internal {

bool IsUtf8(std::string_view text);

// `text` in double quotes, escaped and cut to a length that fits in an error message.
std::string Quoted(std::string_view text);

// For example "250ms" or "1m30s".
std::string FormatDuration(std::chrono::nanoseconds duration);

}  // namespace dunlin::internal
