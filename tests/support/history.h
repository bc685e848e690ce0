// Randomized differential tests: seeded sequences of updates and queries, which an engine or a
// server must answer exactly as the oracle does.
#pragma once

#include <string>

#include "tests/support/oracle.h"
#include "tests/support/random.h"
#include "tests/support/subject.h"

namespace dunlin::internal {

// Runs `steps` batches on two new collections whose names start with `prefix`, with a query after
// each, and standing queries that are read now and then. Returns "", or the first disagreement with
// the oracle.
std::string RunHistory(const Subject& subject, const std::string& prefix, size_t steps,
                       Random& random);

}  // namespace dunlin::internal
