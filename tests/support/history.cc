#include "tests/support/history.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <deque>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "core/model/field_list.h"
#include "core/model/id_list.h"
#include "tests/support/clouds.h"
#include "tests/support/shape_maker.h"

namespace dunlin::internal {
namespace {

constexpr size_t kWatchesPerCollection = 2;
constexpr size_t kHeldPerCollection = 2;
constexpr size_t kSharedSpots = 6;

double SomeNumber(Random& random) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  return random.Among<double>({NAN, -kInfinity, -1.5, -0.0, 0, 1, 2, 3, 4, 5, kInfinity});
}

std::string_view SomeText(Random& random) {
  return random.Among<std::string_view>({"", "free", "free", "busy", "Free", "på vei", "0"});
}

// A query, and the memory that its views point into.
struct OwnedQuery {
  WatchQuery watch;
  IdList members;
  std::vector<double> points;
  std::vector<double> radii;
  std::unique_ptr<ShapeMaker> shapes;
  // The oracle whose objects are the centers, if that is not the searched collection's.
  const Oracle* other = nullptr;
};

// One collection under test, paired with an oracle that gets the same updates.
class CheckedCollection {
 public:
  CheckedCollection(const Subject& subject, const std::string& name, const Cloud& cloud,
                    Traffic traffic, Random& random)
      : subject_(subject),
        cloud_(cloud),
        traffic_(traffic),
        random_(random),
        spec_(SomeSpec(name)),
        oracle_(spec_) {
    subject.create(spec_);
    ids_.resize(is_large() ? 24'000 : random.Among<size_t>({trickles() ? 200U : 3U, 60, 700}));
    for (OwnedId& id : ids_) {
      const auto number =
          is_large() ? random.Bits()
                     : random.Among<uint64_t>({random.Bits(), random.Below(900), UINT64_MAX});
      if (spec_.id_type == IdType::kNumber) {
        id.number = number;
      } else {
        id.name = random.Among<std::string>({"", "bus ", "Ø"}) + std::to_string(number);
      }
    }
  }

  std::string Step() {
    const size_t all = ids_.size();
    std::string difference;
    if (!trickles()) {
      difference = Update(SomeIds(random_.Among<size_t>({0, 5, all, all, all})),
                          SomeIds(random_.Among<size_t>({0, 0, 0, all / 4, 3 * all})));
    } else if (oracle_.tick() == 0 || random_.OneIn(15)) {
      IdList everyone;
      for (const OwnedId& id : ids_) everyone.Append(id.view());
      difference = Update(everyone, SomeIds(all / 8));
    }
    for (size_t left = trickles() ? random_.Below(50) : 0; left > 0 && difference.empty(); --left) {
      const size_t most = random_.OneIn(8) ? all / random_.Among({8, 30, 30}) : 2;
      difference = Update(SomeIds(most), SomeIds(random_.OneIn(4) ? most / 2 : 0));
    }
    return difference.empty() ? CheckObjects(subject_, oracle_) : difference;
  }

  std::string Query(const CheckedCollection& other) {
    return Query(subject_, oracle_, !is_large() && random_.OneIn(4) ? &other : nullptr);
  }

  std::string ReadHeldTicks() {
    if (random_.OneIn(5)) held_.emplace_back(subject_.hold(spec_.name), oracle_);
    if (held_.size() > kHeldPerCollection) held_.pop_front();
    for (const auto& [tick, oracle] : held_) {
      const std::string difference =
          random_.OneIn(4) ? CheckObjects(tick, oracle) : Query(tick, oracle, nullptr);
      if (!difference.empty()) return fmt::format("held tick {}, {}", oracle.tick(), difference);
    }
    return "";
  }

  // Reads each standing query half of the time, so that its reader misses ticks.
  std::string ReadWatches() {
    if (watches_.size() == kWatchesPerCollection && random_.OneIn(5)) watches_.pop_front();
    if (watches_.size() < kWatchesPerCollection) {
      OwnedQuery query;
      Compose(query, nullptr);
      query.watch.changes_only = !random_.OneIn(4);
      Mirror mirror(subject_.watch(spec_.name, query.watch), query.watch);
      watches_.emplace_back(std::move(query), std::move(mirror));
    }
    for (auto& [query, mirror] : watches_) {
      if (random_.OneIn(2)) continue;
      mirror.CatchUp(oracle_.tick());
      const std::string difference = mirror.DifferenceFrom(Expected(oracle_, query));
      if (!difference.empty()) return "watching, " + difference;
    }
    return "";
  }

 private:
  bool trickles() const { return traffic_ != Traffic::kBatches; }
  bool is_large() const { return traffic_ == Traffic::kLargeTrickle; }

  std::vector<double> SomePoints(size_t count) {
    std::vector<double> points = cloud_.Generate(count, random_);
    for (size_t i = 0; trickles() && i < count; ++i) {
      if (!random_.OneIn(3)) continue;
      std::copy_n(&spots_[random_.Below(kSharedSpots) * cloud_.dimensions], cloud_.dimensions,
                  &points[i * cloud_.dimensions]);
    }
    return points;
  }

  std::string Update(const IdList& ids, const IdList& removed) {
    const size_t count = ids.view().size();
    FieldList fields = SomeValues(count);
    const bool moves = fields.size() == 0 || !random_.OneIn(4);
    const std::vector<double> coordinates = SomePoints(moves ? count : 0);
    if (!coordinates.empty()) anchors_ = coordinates;
    std::vector<int64_t> times(random_.OneIn(2) ? count : 0);
    for (int64_t& time : times) time = static_cast<int64_t>(oracle_.tick() + random_.Below(6)) - 9;
    const Batch batch{.ids = ids.view(),
                      .coordinates = coordinates,
                      .fields = fields.View(),
                      .observed_at_micros = times,
                      .removed = removed.view(),
                      .end_tick = !random_.OneIn(4)};
    const uint64_t tick = oracle_.tick() + 1;
    const uint64_t ignored = oracle_.Apply(batch);
    const UpdateResult result = subject_.update(spec_.name, batch);
    if (result.tick == tick && result.ignored_count == ignored) return "";
    return fmt::format("tick {} with {} ignored, not {} with {}", result.tick, result.ignored_count,
                       tick, ignored);
  }

  std::string Query(const Subject& subject, const Oracle& oracle, const CheckedCollection* other) {
    OwnedQuery query;
    Compose(query, other);
    const auto* nearest = std::get_if<NearestQuery>(&query.watch.query);
    return Difference(nearest == nullptr
                          ? subject.within(spec_.name, std::get<WithinQuery>(query.watch.query))
                          : subject.nearest(spec_.name, *nearest),
                      Expected(oracle, query));
  }

  CollectionSpec SomeSpec(const std::string& name) {
    CollectionSpec spec{.name = name,
                        .space = cloud_.space,
                        .dimensions = cloud_.dimensions,
                        .id_type = random_.Among({IdType::kNumber, IdType::kName}),
                        .expire_after_ticks = random_.Among<uint32_t>({0, 0, 0, 1, 2, 4})};
    if (trickles()) spec.expire_after_ticks *= 60;
    if (random_.OneIn(4)) return spec;
    spec.fields = {{"seats", FieldType::kNumber}, {"state", FieldType::kText}};
    return spec;
  }

  // Up to `most` random ids, which may repeat.
  IdList SomeIds(size_t most) {
    IdList ids;
    for (size_t count = random_.Below(most + 1); count > 0; --count) {
      ids.Append(ids_[random_.Below(ids_.size())].view());
    }
    return ids;
  }

  FieldList SomeValues(size_t count) {
    FieldList fields;
    fields.Reset(spec_.fields.empty() ? 0 : random_.Among<size_t>({0, 1, 2, 2, 2}));
    for (size_t column = 0, turn = random_.Below(2); column < fields.size(); ++column) {
      const bool is_text = column == turn;
      fields[column].name = is_text ? "state" : "seats";
      for (size_t i = 0; i < count; ++i) {
        is_text ? fields[column].texts.push_back(SomeText(random_))
                : fields[column].numbers.push_back(SomeNumber(random_));
      }
    }
    return fields;
  }

  std::vector<Condition> SomeConditions() const {
    const double low = std::floor(random_.Between(-2, 4));
    const std::vector<Condition> all = {
        {"seats", Condition::Range{.min = low}},
        {"seats", Condition::Range{.min = low, .max = low + 2}},
        {"seats", Condition::Range()},
        {"seats", Condition::OneOf{.numbers = {SomeNumber(random_), 0, SomeNumber(random_)}}},
        {"state", Condition::OneOf{.texts = {"free"}}},
        {"state", Condition::OneOf{.texts = {std::string(SomeText(random_)), "busy", "lost"}}}};
    std::vector<Condition> some(spec_.fields.empty() ? 0 : random_.Among<size_t>({0, 0, 1, 1, 2}));
    for (Condition& condition : some) condition = all[random_.Below(all.size())];
    return some;
  }

  Output SomeOutput() {
    Output output{.omit_distances = random_.OneIn(5), .with_coordinates = random_.OneIn(5)};
    if (!spec_.fields.empty() && random_.OneIn(3)) {
      output.with_fields =
          random_.Among<std::vector<std::string>>({{"seats"}, {"state", "seats", "state"}});
    }
    return output;
  }

  Centers SomeCenters(OwnedQuery& query, const CheckedCollection* other) {
    if (other != nullptr) {
      query.other = &other->oracle_;
      return AllObjects{other->spec_.name, other->SomeConditions()};
    }
    const size_t most =
        trickles() ? random_.Among<size_t>({1, 1, 4, 16, is_large() ? 40U : 20U}) : 0;
    query.members = SomeIds(trickles() ? most : 200);
    query.points = SomePoints(trickles() ? most : random_.Among<size_t>({0, 1, 150}));
    // Brute force would take too long for all objects of a large collection.
    if (is_large() || (trickles() && random_.OneIn(2))) {
      return random_.Among<Centers>({Points{query.points}, Members{query.members.view()}});
    }
    return random_.Among<Centers>({Points{query.points}, Members{query.members.view()},
                                   AllObjects{random_.Among({spec_.name, {}}), SomeConditions()}});
  }

  // A distance from `table`, so that some neighbor lies exactly on the boundary.
  double SomeDistance(const Table& table) {
    if (table.empty()) return 0;
    const std::vector<uint64_t>& distances = table[random_.Below(table.size())].distances;
    return distances.empty() ? 0
                             : std::bit_cast<double>(distances[random_.Below(distances.size())]);
  }

  Balls SomeBalls(OwnedQuery& query, const CheckedCollection* other) {
    const Centers centers = SomeCenters(query, other);
    const Table nearest = oracle_.Nearest({.centers = centers, .k = 30}, query.other);
    query.radii = {random_.OneIn(10) ? 1e300 : SomeDistance(nearest)};
    if (std::holds_alternative<AllObjects>(centers) || random_.OneIn(2)) {
      return {centers, query.radii};
    }
    query.radii.clear();
    std::map<OwnedRow, double> by_label;
    for (const OwnedRow& row : nearest) {
      query.radii.push_back(by_label.emplace(row.Label(), SomeDistance(nearest)).first->second);
    }
    return {centers, query.radii};
  }

  void Compose(OwnedQuery& query, const CheckedCollection* other) {
    if (random_.OneIn(2)) {
      NearestQuery nearest{.centers = SomeCenters(query, other),
                           .k = random_.Among<uint32_t>({1, 2, 5, 16, 32, 100, kMaxK}),
                           .where = SomeConditions()};
      if (random_.OneIn(3)) {
        nearest.max_distance = SomeDistance(oracle_.Nearest(nearest, query.other));
      }
      nearest.output = SomeOutput();
      query.watch.query = nearest;
      return;
    }
    WithinQuery within{
        .where = SomeConditions(), .output = SomeOutput(), .count_only = random_.OneIn(5)};
    query.shapes = std::make_unique<ShapeMaker>(cloud_, anchors_, random_);
    const auto count = random_.Among<size_t>({0, 1, is_large() ? 3U : 25U, trickles() ? 1U : 25U});
    if (random_.OneIn(2)) {
      within.shapes = SomeBalls(query, other);
    } else if (spec_.dimensions == 2 && random_.OneIn(2)) {
      within.shapes = query.shapes->MakePolygons(count);
    } else {
      within.shapes = query.shapes->MakeBoxes(count);
    }
    query.watch.query = within;
  }

  static Table Expected(const Oracle& oracle, const OwnedQuery& query) {
    const auto* nearest = std::get_if<NearestQuery>(&query.watch.query);
    return nearest == nullptr ? oracle.Within(std::get<WithinQuery>(query.watch.query), query.other)
                              : oracle.Nearest(*nearest, query.other);
  }

  std::string CheckObjects(const Subject& subject, const Oracle& oracle) const {
    Table actual = subject.objects(spec_.name);
    if (!std::ranges::is_sorted(actual)) return "objects are not in id order";
    return Difference(std::move(actual), oracle.Objects());
  }

  const Subject& subject_;
  const Cloud& cloud_;
  const Traffic traffic_;
  Random& random_;
  const CollectionSpec spec_;
  Oracle oracle_;
  std::vector<OwnedId> ids_;
  // Current or former positions of some objects, from which shapes are made.
  std::vector<double> anchors_ = cloud_.Generate(2, random_);
  const std::vector<double> spots_ = cloud_.Generate(kSharedSpots, random_);
  std::deque<std::pair<OwnedQuery, Mirror>> watches_;
  std::deque<std::pair<Subject, Oracle>> held_;
};

}  // namespace

std::string RunHistory(const Subject& subject, const std::string& prefix, size_t steps,
                       Random& random, Traffic traffic) {
  const Cloud& cloud = Clouds()[random.Below(Clouds().size())];
  const Cloud* other_cloud = nullptr;
  do {
    other_cloud = &Clouds()[random.Below(Clouds().size())];
  } while (other_cloud->space != cloud.space || other_cloud->dimensions != cloud.dimensions);
  CheckedCollection collections[] = {{subject, prefix + "-a", cloud, traffic, random},
                                     {subject, prefix + "-b", *other_cloud, traffic, random}};
  for (size_t step = 0; step < steps; ++step) {
    const size_t turn = random.Below(2);
    std::string difference = collections[turn].Step();
    if (difference.empty()) difference = collections[turn].Query(collections[1 - turn]);
    if (difference.empty() && subject.watch) difference = collections[turn].ReadWatches();
    if (difference.empty() && subject.hold) difference = collections[turn].ReadHeldTicks();
    if (difference.empty()) continue;
    return fmt::format("step {} on {} and {}: {}", step, cloud.name, other_cloud->name, difference);
  }
  return "";
}

}  // namespace dunlin::internal
