// What server and client agree on besides the messages.
#pragma once

#include <cstddef>
#include <string_view>

namespace dunlin::internal {

// Follows each of Ids.joined_names.
inline constexpr char kNameEnd = '\xFF';

inline constexpr size_t kMaxResponseBytes = size_t{2} << 20;

// The request header that holds a token, and what comes before that in it.
inline constexpr char kTokenHeader[] = "authorization";
inline constexpr std::string_view kTokenScheme = "Bearer ";

// The response header that says that a Watch was accepted, which may be long before it has a tick
// to report.
inline constexpr char kWatchHeader[] = "dunlin-watch";

// The request header that asks a replica which is cut off or behind to refuse a read.
inline constexpr char kIfCurrentHeader[] = "dunlin-if-current";
// With FAILED_PRECONDITION, the servers that do hold a collection, with commas between.
inline constexpr char kElsewhereTrailer[] = "dunlin-elsewhere";

// The trailer in which a server says why it answers UNAVAILABLE, and its two values. gRPC uses the
// same status code, with no trailer, for a server that it cannot reach.
inline constexpr char kUnavailableTrailer[] = "dunlin-unavailable";
inline constexpr char kUnavailableStopping[] = "stopping";
inline constexpr char kUnavailableReplica[] = "replica";
// How the messages begin in those two cases. Clients of release 0.1.0 match these texts, so they
// must never change.
inline constexpr char kServerIsStopping[] = "the server is stopping";
inline constexpr std::string_view kReplicaRefusal = "this replica ";

}  // namespace dunlin::internal
