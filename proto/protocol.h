// What server and client agree on besides the messages.
#pragma once

#include <cstddef>
#include <string_view>

namespace dunlin::internal {

inline constexpr size_t kMaxResponseBytes = size_t{2} << 20;

// With UNAVAILABLE, which gRPC also uses for a server that it cannot reach.
inline constexpr char kServerIsStopping[] = "the server is stopping";

// The request header that holds a token, and what comes before that in it.
inline constexpr char kTokenHeader[] = "authorization";
inline constexpr std::string_view kTokenScheme = "Bearer ";

// The response header that says that a Watch was accepted, which may be long before it has a tick
// to report.
inline constexpr char kWatchHeader[] = "dunlin-watch";

}  // namespace dunlin::internal
