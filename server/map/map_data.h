// What the live map reads besides the RPCs. It is for that page alone, and may change.
#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/db/database.h"

namespace dunlin::internal {

// JSON: the collections, and the server's running totals.
std::string MapStatus(const Database& database);

// The answer to {"collection", "window", "cells"}. server/map/page/api.js reads it.
absl::StatusOr<std::string> MapView(Database& database, std::string_view request);

}  // namespace dunlin::internal
