#include "base/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"

namespace dunlin::internal {
namespace {

// Tests 8 bytes at a time. The last load may overlap the one before it.
bool IsAscii(std::string_view text) {
  uint64_t bits = 0;
  if (text.size() < sizeof(bits)) {
    for (const char c : text) bits |= static_cast<uint8_t>(c);
  } else {
    for (size_t at = 0; at < text.size(); at += sizeof(bits)) {
      uint64_t word;
      std::memcpy(&word, &text[std::min(at, text.size() - sizeof(word))], sizeof(word));
      bits |= word;
    }
  }
  return (bits & 0x8080808080808080) == 0;
}

}  // namespace

bool IsUtf8(std::string_view text) {
  constexpr uint32_t kSmallestOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  if (IsAscii(text)) return true;
  for (size_t at = 0; at < text.size();) {
    const auto lead = static_cast<uint8_t>(text[at++]);
    const int length = std::countl_one(lead);
    if (length == 0) continue;
    if (length == 1 || length > 4) return false;
    uint32_t code = lead & (0x7FU >> length);
    for (int i = 1; i < length; ++i) {
      if (at == text.size() || (text[at] & 0xC0) != 0x80) return false;
      code = code << 6 | (text[at++] & 0x3F);
    }
    const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    if (code < kSmallestOfLength[length] || code > 0x10FFFF || surrogate) return false;
  }
  return true;
}

bool IsToken(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return absl::ascii_isalnum(c) || std::string_view("-._~+/=").find(c) != std::string_view::npos;
  });
}

bool IsHostAndPort(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == 0 || colon == std::string_view::npos || colon + 1 == text.size()) return false;
  const std::string_view host = text.substr(0, colon);
  const bool is_ipv6 = host.starts_with('[') && host.ends_with(']');
  const auto fits = [&](char c) {
    return absl::ascii_isalnum(c) ||
           std::string_view(is_ipv6 ? "[]:." : ".-_").find(c) != std::string_view::npos;
  };
  return text.size() <= 260 && host != "unix" && host != "unix-abstract" &&
         std::ranges::all_of(host, fits) &&
         std::ranges::all_of(text.substr(colon + 1), absl::ascii_isdigit);
}

std::string Quoted(std::string_view text) {
  constexpr size_t kMaxShown = 80;
  const std::string_view shown = text.substr(0, kMaxShown);
  const absl::string_view bytes = AsAbsl(shown);
  // Between double quotes, an apostrophe needs no backslash.
  const std::string escaped = absl::StrReplaceAll(
      IsUtf8(shown) ? absl::Utf8SafeCHexEscape(bytes) : absl::CHexEscape(bytes), {{"\\'", "'"}});
  return '"' + escaped + (shown.size() < text.size() ? "...\"" : "\"");
}

std::string FormatBytes(uint64_t bytes) {
  constexpr const char* kUnits[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  const int power = std::countr_zero(std::bit_floor(bytes | 1)) / 10;
  return fmt::format("{:.4g}{}", std::ldexp(static_cast<double>(bytes), -10 * power),
                     kUnits[power]);
}

std::string FormatDuration(std::chrono::nanoseconds duration) {
  return absl::FormatDuration(absl::FromChrono(duration));
}

}  // namespace dunlin::internal
