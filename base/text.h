// Validating, quoting and formatting text.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/strings/string_view.h"

namespace dunlin::internal {

// In Debian's Abseil, absl::string_view is a different type from std::string_view.
inline absl::string_view AsAbsl(std::string_view text) { return {text.data(), text.size()}; }
inline std::string_view AsStd(absl::string_view text) { return {text.data(), text.size()}; }

bool IsUtf8(std::string_view text);
// Whether `text` is non-empty and has only characters that RFC 6750 allows in a bearer token.
bool IsToken(std::string_view text);

// Whether `text` is HOST:PORT, with nothing that gRPC would parse as another kind of address.
bool IsHostAndPort(std::string_view text);

// `text` in double quotes, escaped and truncated to a length that fits in an error message.
std::string Quoted(std::string_view text);

// For example "64MiB" or "1.5GiB".
std::string FormatBytes(uint64_t bytes);

// For example "250ms" or "1m30s".
std::string FormatDuration(std::chrono::nanoseconds duration);

}  // namespace dunlin::internal
