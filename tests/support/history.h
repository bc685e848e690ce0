// Seeded random histories of updates and queries, which anything that serves collections must
// answer as the oracle does.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "dunlin/client.h"
#include "dunlin/engine.h"
#include "dunlin/types.h"
#include "tests/support/oracle.h"
#include "tests/support/random.h"

namespace dunlin::internal {

// The engine, or a client of a server. Each call throws on an error.
struct Subject {
  std::function<void(const CollectionSpec&)> create;
  std::function<UpdateResult(std::string_view, const Batch&)> update;
  std::function<Table(std::string_view, const NearestQuery&)> nearest;
  // Every object in the order given, as the label and coordinates of a row.
  std::function<Table(std::string_view)> objects;
};

Subject SubjectOf(Engine& engine);
Subject SubjectOf(const Client& client);
Table RowsOf(MatchStream stream);
Table RowsOf(const Answer& answer);

// Runs `steps` batches on two new collections whose names start with `prefix`, with a query after
// each. Returns "", or the first disagreement with the oracle.
std::string RunHistory(const Subject& subject, const std::string& prefix, size_t steps,
                       Random& random);

}  // namespace dunlin::internal
