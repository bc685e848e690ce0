// Randomized differential tests: seeded sequences of updates and queries, which an engine or a
// server must answer exactly as the oracle does.
#pragma once

#include <string>

#include "tests/support/oracle.h"
#include "tests/support/random.h"
#include "tests/support/subject.h"

namespace dunlin::internal {

enum class Traffic {
  // A step is one batch, which usually changes much of a small collection.
  kBatches,
  // A step is a burst of ticks, most of which change one object or a few. Many objects share a few
  // spots, so ties span segments.
  kTrickle,
  // The same, in collections large enough to be merged in the background.
  kLargeTrickle,
};

// Runs `steps` on two new collections whose names start with `prefix`, with a query after each.
// Standing queries and older ticks that are held open are read now and then. Returns "", or the
// first disagreement with the oracle.
std::string RunHistory(const Subject& subject, const std::string& prefix, size_t steps,
                       Random& random, Traffic traffic = Traffic::kBatches);

}  // namespace dunlin::internal
