// Fields, filters and expiry.
#include <cmath>
#include <string>
#include <vector>

#include "core/store/open_tick.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

CollectionSpec CarsSpec(uint32_t expire_after_ticks = 0) {
  return {.name = "c",
          .space = Space::kEuclidean,
          .expire_after_ticks = expire_after_ticks,
          .fields = {{"seats", FieldType::kNumber}, {"state", FieldType::kText}}};
}

Condition StateIs(const std::string& state) {
  return {"state", Condition::OneOf{.texts = {state}}};
}

class CarsTest : public BackendFixture {
 protected:
  // Cars 1 to 4, at x = 1 to 4. The last has no values.
  void PutCars(uint32_t expire_after_ticks = 0) {
    OrThrow(engine.CreateCollection(CarsSpec(expire_after_ticks)));
    const std::vector<uint64_t> ids = FirstNumbers(4);
    const std::vector<double> points = {1, 0, 2, 0, 3, 0, 4, 0};
    const std::vector<double> seats = {4, 2, 7, NAN};
    const std::vector<std::string_view> states = {"busy", "free", "free", ""};
    const Field fields[] = {{.name = "seats", .numbers = seats},
                            {.name = "state", .texts = states}};
    Apply({.ids = {.numbers = ids}, .coordinates = points, .fields = fields, .end_tick = true});
  }

  UpdateResult SetState(uint64_t id, std::string_view state) {
    const Field field{.name = "state", .texts = {&state, 1}};
    return Apply({.ids = {.numbers = {&id, 1}}, .fields = {&field, 1}, .end_tick = true});
  }

  std::vector<uint64_t> Passing(const std::vector<Condition>& where) const {
    return NumbersOf(Ask({.centers = Points{origin}, .k = 9, .where = where}).at(0));
  }

  const std::vector<double> origin = {0, 0};
};

TEST_P(CarsTest, AnObjectMustMeetEveryConditionAndOneWithNoValueMeetsNone) {
  PutCars();
  EXPECT_THAT(Passing({StateIs("free")}), ElementsAre(2, 3));
  EXPECT_THAT(Passing({StateIs("free"), {"seats", Condition::Range{.min = 4}}}), ElementsAre(3));
  EXPECT_THAT(Passing({{"seats", Condition::Range{.min = 2, .max = 4}}}), ElementsAre(1, 2));
  EXPECT_THAT(Passing({{"seats", Condition::Range()}}), ElementsAre(1, 2, 3));
  EXPECT_THAT(Passing({{"seats", Condition::OneOf{.numbers = {7, NAN, 2}}}}), ElementsAre(2, 3));
  EXPECT_THAT(Passing({StateIs("")}), IsEmpty());
  EXPECT_THAT(Passing({StateIs("towed")}), IsEmpty());
}

TEST_P(CarsTest, ACenterNeedNotMeetTheConditionsOfItsNeighbors) {
  PutCars();
  const Table rows = Ask({.centers = AllObjects{.where = {StateIs("busy")}},
                          .k = 1,
                          .where = {StateIs("free")},
                          .output = {.with_fields = {"state", "seats"}}});
  ASSERT_EQ(rows.size(), 1);
  EXPECT_EQ(rows[0].query_id.number, 1);
  EXPECT_THAT(NumbersOf(rows[0]), ElementsAre(2));
  EXPECT_THAT(rows[0].fields, ElementsAre(FieldText("seats", 2) + FieldText("state", "free")));
}

TEST_P(CarsTest, AFilterSeesAChangeOfFieldsAloneAndAnOlderTickDoesNot) {
  PutCars();
  const Snapshot older = Newest();
  EXPECT_THAT(Passing({StateIs("free")}), ElementsAre(2, 3));
  EXPECT_EQ(SetState(1, "free").ignored_count, 0);
  EXPECT_EQ(SetState(99, "free").ignored_count, 1);
  EXPECT_THAT(Passing({StateIs("free")}), ElementsAre(1, 2, 3));
  const NearestQuery query{.centers = Points{origin}, .k = 9, .where = {StateIs("free")}};
  EXPECT_THAT(NumbersOf(RowsOf(OrThrow(older.Nearest(query))).at(0)), ElementsAre(2, 3));
}

TEST_P(CarsTest, AnExpiredObjectLeavesQueriesListingsAndCountsInOneTick) {
  PutCars(/*expire_after_ticks=*/2);
  SetState(2, "idle");
  EXPECT_EQ(Newest().info().object_count, 4);
  EXPECT_EQ(Apply({.end_tick = true}).tick, 3);
  EXPECT_EQ(engine.ListCollections().at(0).object_count, 1);
  EXPECT_EQ(SubjectOf(engine).objects("c").size(), 1);
  EXPECT_THAT(Passing({}), ElementsAre(2));
  const double radius = 99;
  const WithinQuery count{.shapes = Balls{Points{origin}, {&radius, 1}}, .count_only = true};
  EXPECT_EQ(AskWithin(count).at(0).count, 1);

  // An expired object that is reported again has lost its field values.
  Put({1, 0});
  EXPECT_THAT(Passing({}), ElementsAre(1));
  EXPECT_THAT(Passing({StateIs("busy")}), IsEmpty());
}

TEST_P(CarsTest, FiltersOfEverySelectivityGiveTheTrueNearestAmongManyObjects) {
  Random random;
  const std::vector<uint64_t> ids = FirstNumbers(40'000);
  const std::vector<double> points = CloudNamed("Clusters2D").Generate(ids.size(), random);
  std::vector<double> seats(ids.begin(), ids.end());
  random.Shuffle(seats);
  const Field field{.name = "seats", .numbers = seats};
  const Batch batch{
      .ids = {.numbers = ids}, .coordinates = points, .fields = {&field, 1}, .end_tick = true};
  Oracle oracle(CarsSpec());
  oracle.Apply(batch);
  OrThrow(engine.CreateCollection(CarsSpec()));
  Apply(batch);
  for (const double passing : {20'000, 400, 4}) {
    const NearestQuery query{
        .centers = AllObjects{.where = {{"seats", Condition::Range{.max = 30}}}},
        .k = 10,
        .where = {{"seats", Condition::Range{.max = passing}}}};
    EXPECT_EQ(Difference(Ask(query), oracle.Nearest(query)), "") << passing;
  }
  if (backend.backend == Backend::kGpu) {
    EXPECT_GT(accelerator->totals().queries_answered, 80);
  }
}

INSTANTIATE_TEST_SUITE_P(, CarsTest, ::testing::ValuesIn(Backends()),
                         ::testing::PrintToStringParamName());

TEST(ExpiryTest, TheIdsAndTextsOfExpiredObjectsAreFreed) {
  constexpr size_t kNewIdsPerTick = 100;
  Workers workers(1);
  OpenTick open(CarsSpec(/*expire_after_ticks=*/3), workers);
  std::vector<uint64_t> ids = FirstNumbers(kNewIdsPerTick);
  const std::vector<double> points(2 * kNewIdsPerTick, 0);
  std::weak_ptr<const IdDictionary> first_ids;
  for (size_t tick = 1; tick <= 20; ++tick) {
    std::vector<std::string> texts(kNewIdsPerTick);
    for (size_t i = 0; i < kNewIdsPerTick; ++i) texts[i] = std::to_string(ids[i] += kNewIdsPerTick);
    const std::vector<std::string_view> states(texts.begin(), texts.end());
    const Field field{.name = "state", .texts = states};
    open.Apply({.ids = {.numbers = ids}, .coordinates = points, .fields = {&field, 1}});
    EXPECT_EQ(open.Close(), tick > 3 ? kNewIdsPerTick : 0);
    const SegmentList& all = open.last_closed()->objects->segments();
    ASSERT_TRUE(all.is_flat());
    const Segment& segment = *all.views.front().segment;
    if (tick == 1) first_ids = segment.index->dictionary();
    const size_t alive = std::min<size_t>(tick, 3) * kNewIdsPerTick;
    EXPECT_EQ(segment.index->dictionary()->size(), alive);
    EXPECT_EQ(segment.fields.at("state")->texts->size(), alive);
    EXPECT_EQ(segment.fields.at("seats")->values.size(), alive);
  }
  EXPECT_TRUE(first_ids.expired());
}

}  // namespace
}  // namespace dunlin::internal
