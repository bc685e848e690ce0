#include "tests/support/subject.h"

#include <algorithm>

#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

Table ObjectsOf(const Snapshot& snapshot) {
  const size_t dimensions = snapshot.info().spec.dimensions;
  Table table;
  OrThrow(snapshot.GetObjects(std::nullopt, [&](const Objects& objects) {
    for (size_t i = 0; i < objects.ids.size(); ++i) {
      table.push_back(
          OwnedRow::Of({.query_id = objects.ids[i],
                        .coordinates = objects.coordinates.subspan(i * dimensions, dimensions),
                        .fields = {objects.fields, i, 1}}));
    }
    return absl::OkStatus();
  }));
  return table;
}

Table ObjectsOf(const Client& client, std::string_view collection) {
  Table table;
  OrThrow(client.GetObjects(collection, std::nullopt, [&](const Object& object) {
    table.push_back(OwnedRow::Of(
        {.query_id = object.id, .coordinates = object.coordinates, .fields = object.fields}));
    return absl::OkStatus();
  }));
  return table;
}

Subject ReadsOf(const std::function<Snapshot(std::string_view)>& snapshot_of) {
  using Name = std::string_view;
  return {.nearest =
              [=](Name name, const NearestQuery& query) {
                return RowsOf(OrThrow(snapshot_of(name).Nearest(query)));
              },
          .within =
              [=](Name name, const WithinQuery& query) {
                return WholeRows(RowsOf(OrThrow(snapshot_of(name).Within(query))));
              },
          .objects = [=](Name name) { return ObjectsOf(snapshot_of(name)); }};
}

// An Answer repeats the row of a member that is named twice.
Table DistinctRowsOf(const Answer& answer) {
  Table table = RowsOf(answer);
  std::ranges::sort(table);
  table.erase(std::ranges::unique(table).begin(), table.end());
  return table;
}

}  // namespace

Table RowsOf(MatchStream stream) {
  Table table;
  while (const auto matches = stream.Next()) {
    ForEachRow(*matches, [&](const Row& row) { table.push_back(OwnedRow::Of(row)); });
  }
  return table;
}

Table RowsOf(const Answer& answer) {
  Table table;
  for (size_t i = 0; i < answer.size(); ++i) table.push_back(OwnedRow::Of(answer[i]));
  return table;
}

Subject SubjectOf(Engine& engine) {
  using Name = std::string_view;
  Subject subject = ReadsOf([&](Name name) { return OrThrow(engine.GetSnapshot(name)); });
  subject.create = [&](const CollectionSpec& spec) { OrThrow(engine.CreateCollection(spec)); };
  subject.update = [&](Name name, const Batch& batch) {
    return OrThrow(engine.Update(name, batch));
  };
  subject.watch = [&](Name name, const WatchQuery& query) {
    return SourceOf(OrThrow(engine.Watch(name, query)));
  };
  subject.hold = [&](Name name) {
    return ReadsOf([held = OrThrow(engine.GetSnapshot(name))](Name /*name*/) { return held; });
  };
  return subject;
}

Subject SubjectOf(const Client& client) {
  using Name = std::string_view;
  return {
      .create = [&](const CollectionSpec& spec) { OrThrow(client.CreateCollection(spec)); },
      .update = [&](Name name, const Batch& batch) { return OrThrow(client.Update(name, batch)); },
      .nearest =
          [&](Name name, const NearestQuery& query) {
            return RowsOf(OrThrow(client.Nearest(name, query)));
          },
      .within =
          [&](Name name, const WithinQuery& query) {
            return WholeRows(DistinctRowsOf(OrThrow(client.Within(name, query))));
          },
      .watch =
          [&](Name name, const WatchQuery& query) {
            return SourceOf(OrThrow(client.Watch(name, query)));
          },
      .objects = [&](Name name) { return ObjectsOf(client, name); }};
}

}  // namespace dunlin::internal
