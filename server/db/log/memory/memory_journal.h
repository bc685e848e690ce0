#pragma once

#include <memory>

#include "server/db/log/journal.h"

namespace dunlin::internal {

// A journal that stores nothing, so that collections end with the server.
std::unique_ptr<Journal> NewMemoryJournal();

}  // namespace dunlin::internal
