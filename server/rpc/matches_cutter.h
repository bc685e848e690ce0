// Splits results so that every response message is under kMaxResponseBytes. The engine cannot
// guarantee that: it sizes its chunks by estimate, and never splits a kNN row or a row of changes.
#pragma once

#include <memory>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

// These return the argument itself if it fits, and otherwise its content in several pieces, in
// order.
std::vector<std::shared_ptr<const Matches>> CutToFit(const std::shared_ptr<const Matches>& matches);
std::vector<std::shared_ptr<const WatchEvent>> CutToFit(
    const std::shared_ptr<const WatchEvent>& event);

}  // namespace dunlin::internal
