#pragma once

#include <functional>
#include <string_view>

#include "dunlin/client.h"
#include "dunlin/engine.h"
#include "dunlin/types.h"
#include "tests/support/mirror.h"
#include "tests/support/table.h"

namespace dunlin::internal {

// The system under test: an engine, or a client of a server. Each call throws on an error.
struct Subject {
  std::function<void(const CollectionSpec&)> create;
  std::function<UpdateResult(std::string_view, const Batch&)> update;
  std::function<Table(std::string_view, const NearestQuery&)> nearest;
  // The rows are merged and sorted as by WholeRows.
  std::function<Table(std::string_view, const WithinQuery&)> within;
  // May be null.
  std::function<EventSource(std::string_view, const WatchQuery&)> watch;
  // One row per object, in the order returned, with its id as the query id, its coordinates and its
  // fields.
  std::function<Table(std::string_view)> objects;
  // The newest tick of a collection, held open. Only its three ways to read are set. May be null.
  std::function<Subject(std::string_view)> hold;
};

Subject SubjectOf(Engine& engine);
Subject SubjectOf(const Client& client);
Table RowsOf(MatchStream stream);
Table RowsOf(const Answer& answer);

}  // namespace dunlin::internal
