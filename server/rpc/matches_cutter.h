// The engine sizes its chunks by estimate, and never parts a kNN row or a row of changes. These
// keep the promise that every message is under kMaxResponseBytes.
#pragma once

#include <memory>
#include <vector>

#include "dunlin/types.h"

namespace dunlin::internal {

// The argument itself if it fits, and otherwise pieces that say the same, in order.
std::vector<std::shared_ptr<const Matches>> CutToFit(const std::shared_ptr<const Matches>& matches);
std::vector<std::shared_ptr<const WatchEvent>> CutToFit(
    const std::shared_ptr<const WatchEvent>& event);

}  // namespace dunlin::internal
