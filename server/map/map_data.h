// The data that the live map reads besides the RPCs. It is not a public API, and may change.
#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/db/database.h"

namespace dunlin::internal {

// JSON: the collections, and the server's running totals.
std::string MapStatus(const Database& database);

// Answers a JSON request with the keys "collection", "window" and "cells". The answer is a line of
// JSON and then float32 values, which server/map/page/api.js decodes.
absl::StatusOr<std::string> MapView(Database& database, std::string_view request);

}  // namespace dunlin::internal
