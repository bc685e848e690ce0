#include "tests/support/history.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "base/id_list.h"
#include "tests/support/clouds.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

// One collection of a history, beside its oracle.
class Twin {
 public:
  Twin(const Subject& subject, const std::string& name, const Cloud& cloud, Random& random)
      : subject_(subject), cloud_(cloud), random_(random), oracle_(cloud.space, cloud.dimensions) {
    spec_ = {.name = name,
             .space = cloud.space,
             .dimensions = cloud.dimensions,
             .id_type = random.Among({IdType::kNumber, IdType::kName})};
    subject.create(spec_);
    ids_.resize(random.Among<size_t>({3, 60, 700}));
    for (OwnedId& id : ids_) {
      const auto number = random.Among<uint64_t>({random.Bits(), random.Below(900), UINT64_MAX});
      if (spec_.id_type == IdType::kNumber) {
        id.number = number;
      } else {
        id.name = random.Among<std::string>({"", "bus ", "Ø"}) + std::to_string(number);
      }
    }
  }

  std::string Update() {
    const IdList ids = SomeIds(ids_.size());
    const IdList removed = SomeIds(random_.Among<size_t>({0, 0, ids_.size() / 4, 3 * ids_.size()}));
    const std::vector<double> coordinates = cloud_.Generate(ids.view().size(), random_);
    std::vector<int64_t> times(random_.OneIn(2) ? ids.view().size() : 0);
    for (int64_t& time : times) time = static_cast<int64_t>(oracle_.tick() + random_.Below(6)) - 9;
    const Batch batch{.ids = ids.view(),
                      .coordinates = coordinates,
                      .observed_at_micros = times,
                      .removed = removed.view(),
                      .end_tick = !random_.OneIn(3)};
    const uint64_t tick = oracle_.tick() + 1;
    const uint64_t ignored = oracle_.Apply(batch);
    const UpdateResult result = subject_.update(spec_.name, batch);
    if (result.tick == tick && result.ignored_count == ignored) return CheckObjects();
    return fmt::format("tick {} with {} ignored, not {} with {}", result.tick, result.ignored_count,
                       tick, ignored);
  }

  std::string Query(const Twin& other) {
    const IdList members = SomeIds(200);
    const std::vector<double> points = cloud_.Generate(random_.Among<size_t>({0, 1, 150}), random_);
    const bool across = random_.OneIn(4);
    NearestQuery query{
        .centers = across ? AllObjects{other.spec_.name}
                          : random_.Among<Centers>(
                                {Points{points}, Members{members.view()}, AllObjects()}),
        .k = random_.Among<uint32_t>({1, 2, 5, 16, 32, 100, kMaxK})};
    const Oracle* const centers = across ? &other.oracle_ : nullptr;
    if (random_.OneIn(3)) query.max_distance = SomeDistance(oracle_.Nearest(query, centers));
    query.output = {.omit_distances = random_.OneIn(5), .with_coordinates = random_.OneIn(5)};
    return Difference(subject_.nearest(spec_.name, query), oracle_.Nearest(query, centers));
  }

 private:
  // With repeats.
  IdList SomeIds(size_t most) {
    IdList ids;
    for (size_t count = random_.Below(most + 1); count > 0; --count) {
      ids.Append(ids_[random_.Below(ids_.size())].view());
    }
    return ids;
  }

  // One that was reported, so that some neighbor lies exactly on the boundary.
  double SomeDistance(const Table& table) {
    if (table.empty()) return 0;
    const std::vector<uint64_t>& distances = table[random_.Below(table.size())].distances;
    return distances.empty() ? 0
                             : std::bit_cast<double>(distances[random_.Below(distances.size())]);
  }

  std::string CheckObjects() const {
    Table expected;
    for (const auto& [id, report] : oracle_.objects()) {
      expected.push_back(OwnedRow::Of({.query_id = id.view(), .coordinates = report.coordinates}));
    }
    Table actual = subject_.objects(spec_.name);
    if (!std::ranges::is_sorted(actual)) return "objects are not in id order";
    return Difference(std::move(actual), std::move(expected));
  }

  const Subject& subject_;
  const Cloud& cloud_;
  Random& random_;
  CollectionSpec spec_;
  Oracle oracle_;
  std::vector<OwnedId> ids_;
};

Table ObjectsOf(const Snapshot& snapshot) {
  const size_t dimensions = snapshot.info().spec.dimensions;
  Table table;
  OrThrow(snapshot.GetObjects(std::nullopt, [&](const Objects& objects) {
    for (size_t i = 0; i < objects.ids.size(); ++i) {
      table.push_back(
          OwnedRow::Of({.query_id = objects.ids[i],
                        .coordinates = objects.coordinates.subspan(i * dimensions, dimensions)}));
    }
    return absl::OkStatus();
  }));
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

Subject SubjectOf(Engine& engine) {
  return {.create = [&](const CollectionSpec& spec) { OrThrow(engine.CreateCollection(spec)); },
          .update = [&](std::string_view name,
                        const Batch& batch) { return OrThrow(engine.Update(name, batch)); },
          .nearest =
              [&](std::string_view name, const NearestQuery& query) {
                return RowsOf(OrThrow(OrThrow(engine.GetSnapshot(name)).Nearest(query)));
              },
          .objects =
              [&](std::string_view name) { return ObjectsOf(OrThrow(engine.GetSnapshot(name))); }};
}

Table RowsOf(const Answer& answer) {
  Table table;
  for (size_t i = 0; i < answer.size(); ++i) table.push_back(OwnedRow::Of(answer[i]));
  return table;
}

Subject SubjectOf(const Client& client) {
  return {.create = [&](const CollectionSpec& spec) { OrThrow(client.CreateCollection(spec)); },
          .update = [&](std::string_view name,
                        const Batch& batch) { return OrThrow(client.Update(name, batch)); },
          .nearest =
              [&](std::string_view name, const NearestQuery& query) {
                return RowsOf(OrThrow(client.Nearest(name, query)));
              },
          .objects =
              [&](std::string_view name) {
                Table table;
                OrThrow(client.GetObjects(name, std::nullopt, [&](const Object& object) {
                  table.push_back(
                      OwnedRow::Of({.query_id = object.id, .coordinates = object.coordinates}));
                  return absl::OkStatus();
                }));
                return table;
              }};
}

std::string RunHistory(const Subject& subject, const std::string& prefix, size_t steps,
                       Random& random) {
  const Cloud& cloud = Clouds()[random.Below(Clouds().size())];
  const Cloud* other_cloud = nullptr;
  do {
    other_cloud = &Clouds()[random.Below(Clouds().size())];
  } while (other_cloud->space != cloud.space || other_cloud->dimensions != cloud.dimensions);
  Twin twins[] = {{subject, prefix + "-a", cloud, random},
                  {subject, prefix + "-b", *other_cloud, random}};
  for (size_t step = 0; step < steps; ++step) {
    const size_t turn = random.Below(2);
    std::string difference = twins[turn].Update();
    if (difference.empty()) difference = twins[turn].Query(twins[1 - turn]);
    if (difference.empty()) continue;
    return fmt::format("step {} on {} and {}: {}", step, cloud.name, other_cloud->name, difference);
  }
  return "";
}

}  // namespace dunlin::internal
