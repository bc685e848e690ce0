// Bad input is refused by field and value, and none of it is applied.
#include <chrono>
#include <limits>
#include <string>
#include <vector>

#include "base/text.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

class ValidationTest : public EngineFixture {
 protected:
  // Expects the batch, which also removes object 1 and ends the tick, to be refused whole.
  void ExpectRefused(Batch batch, const std::string& message) {
    const Table before = SubjectOf(engine).objects("c");
    const uint64_t tick = Newest().info().tick;
    if (batch.removed.empty()) batch.removed.numbers = std::span(two).first(1);
    batch.end_tick = true;
    EXPECT_FAILS(engine.Update("c", batch), "INVALID_ARGUMENT: " + message);
    EXPECT_EQ(Apply({.end_tick = true}).tick, tick + 1);
    EXPECT_EQ(SubjectOf(engine).objects("c"), before);
  }
  void ExpectRefused(const std::vector<double>& coordinates, const std::string& message) {
    ExpectRefused({.ids = {.numbers = two}, .coordinates = coordinates}, message);
  }
  void ExpectRefusedQuery(const NearestQuery& query, const std::string& message) {
    EXPECT_FAILS(Newest().Nearest(query), "INVALID_ARGUMENT: " + message);
  }
  void ExpectRefusedShapes(const Shapes& shapes, const std::string& message) {
    const WithinQuery query{.shapes = shapes};
    EXPECT_FAILS(Newest().Within(query), "INVALID_ARGUMENT: " + message);
    EXPECT_FAILS(engine.Watch("c", {.query = query}), "INVALID_ARGUMENT: within." + message);
  }
  void CreateWithFields() {
    OrThrow(engine.CreateCollection(
        {.name = "c",
         .space = Space::kEuclidean,
         .fields = {{"seats", FieldType::kNumber}, {"state", FieldType::kText}}}));
  }

  const std::vector<uint64_t> two = {1, 2};
  const std::vector<double> two_points = {1, 2, 3, 4};
};

TEST_F(ValidationTest, RefusesCoordinatesThatAreNotFiniteOrTooLarge) {
  Create(Space::kEuclidean, 3);
  Put({0, 0, 0});
  ExpectRefused({1, 1, 1, 1, 1, kNan}, "coordinates[5]: NaN is not a finite number");
  ExpectRefused({1, 1, -kInfinity, 1, 1, 1}, "coordinates[2]: -inf is not a finite number");
  ExpectRefused({1, 1, 1, 2e15, 1, 1}, "coordinates[3]: 2000000000000000 is outside");
  const std::vector<double> odd_length = {1, 1, kNan};
  ExpectRefusedQuery({.centers = Points{odd_length}, .k = 1}, "centers.points.coordinates[2]: NaN");
}

TEST_F(ValidationTest, RefusesPlacesOffTheGlobe) {
  Create(Space::kGeographic);
  Put({180, -90});
  ExpectRefused({1, 1, 10, 91},
                "coordinates[3]: latitude 91 is outside -90..90; points are longitude first");
  ExpectRefused({1, 1, -180.5, 0}, "coordinates[2]: longitude -180.5 is outside -180..180");
}

TEST_F(ValidationTest, RefusesLengthsThatDisagree) {
  Create();
  Put({0, 0});
  ExpectRefused({1, 2, 3}, "coordinates: 3 values, but 2 ids in 2 dimensions need 4");
  const std::vector<int64_t> time = {5};
  ExpectRefused({.ids = {.numbers = two}, .coordinates = two_points, .observed_at_micros = time},
                "observed_at_micros: 1 values for 2 ids");
  ExpectRefusedQuery({.centers = Points{std::span(two_points).first(3)}, .k = 1},
                     "centers.points.coordinates: 3 values");
}

TEST_F(ValidationTest, RefusesNamesInACollectionOfNumbers) {
  Create();
  Put({0, 0});
  const std::vector<std::string_view> names = {"bus", "van"};
  ExpectRefused({.ids = {.names = names}, .coordinates = two_points},
                R"(ids.names[0]: "bus" is a name, but "c" has number ids)");
  ExpectRefused({.removed = {.names = names}}, "removed.names[0]");
  ExpectRefusedQuery({.centers = Members{{.names = names}}, .k = 1}, "centers.members.names[0]");
}

TEST_F(ValidationTest, RefusesNumbersAndBadNamesInACollectionOfNames) {
  OrThrow(
      engine.CreateCollection({.name = "c", .space = Space::kEuclidean, .id_type = IdType::kName}));
  ExpectRefused(two_points, "ids.numbers[0]: 1 is a number, but \"c\" has name ids");
  const std::string longest(kMaxNameIdBytes, 'x');
  for (const std::string& bad : {std::string(), longest + 'x', std::string("\xFF")}) {
    const std::vector<std::string_view> names = {longest, bad};
    ExpectRefused({.ids = {.names = names}, .coordinates = two_points}, "ids.names[1]: ");
  }
}

TEST_F(ValidationTest, RefusesKAndMaxDistanceOutOfRange) {
  Create();
  ExpectRefusedQuery({.centers = AllObjects(), .k = 0}, "k: 0 is outside 1..4096");
  ExpectRefusedQuery({.centers = AllObjects(), .k = 4097}, "k: 4097 is outside 1..4096");
  ExpectRefusedQuery({.centers = AllObjects(), .k = 1, .max_distance = -1}, "max_distance: -1");
  ExpectRefusedQuery({.centers = AllObjects(), .k = 1, .max_distance = kNan}, "max_distance: NaN");
  ExpectRefusedQuery({.centers = AllObjects(), .k = 1, .max_distance = kInfinity},
                     "max_distance: inf");
}

TEST_F(ValidationTest, RefusesBadRadii) {
  Create();
  const Points centers{two_points};
  ExpectRefusedShapes(Balls{centers, std::vector{1.0, -1.0}}, "balls.radii[1]: -1 is not");
  ExpectRefusedShapes(Balls{centers, std::vector{kNan}}, "balls.radii[0]: NaN");
  ExpectRefusedShapes(Balls{centers, std::vector{kInfinity}}, "balls.radii[0]: inf");
  ExpectRefusedShapes(Balls{centers, {}}, "balls.radii: 0 values for 2 centers");
  ExpectRefusedShapes(Balls{AllObjects(), two_points}, "balls.radii: 4 values; give one");
  ExpectRefusedShapes(Balls{Points{std::vector{0.0, kNan}}, std::vector{1.0}},
                      "balls.centers.points.coordinates[1]: NaN");
  const std::vector<uint64_t> twice = {7, 7};
  ExpectRefusedShapes(Balls{Members{{.numbers = twice}}, std::vector{1.0, 2.0}},
                      R"(balls.radii[1]: 2 for member "7", which has 1 already)");
}

TEST_F(ValidationTest, RefusesBadBoxesButNotOneAcrossTheAntimeridian) {
  Create();
  const std::vector<double> east_of_it = {1, 2, 2, 4};
  ExpectRefusedShapes(Boxes{{two_points}, {east_of_it}},
                      "boxes.lows.coordinates[2]: 3 is above its high, 2");
  ExpectRefusedShapes(Boxes{{two_points}, {}}, "boxes.highs: 0 points for 2 lows");
  ExpectRefusedShapes(Boxes{{two_points}, {std::vector{9.0, 9.0, kNan, 9.0}}},
                      "boxes.highs.coordinates[2]: NaN");
  OrThrow(engine.DeleteCollection("c"));
  Create(Space::kGeographic);
  EXPECT_EQ(Outcome(Newest().Within({.shapes = Boxes{{two_points}, {east_of_it}}})), "OK");
  ExpectRefusedShapes(Boxes{{two_points}, {std::vector{1.0, 1.0, 3.0, 4.0}}},
                      "boxes.lows.coordinates[1]: 2 is above its high, 1");
}

TEST_F(ValidationTest, RefusesBadRings) {
  Create();
  const std::vector<double> square = {0, 0, 9, 0, 9, 9, 0, 9};
  const std::pair<std::vector<double>, std::string> holes[] = {
      {{1, 1, 2, 2}, "[1]: 2 distinct points; a ring needs at least 3"},
      {{1, 1, 2, 2, 2, 2, 1, 1}, "[1]: 2 distinct points"},
      {{1, 1, 3, 3, 3, 1, 1, 3}, "[1]: crosses or touches itself at (2, 2)"},
      {{1, 1, 2, 2, 3, 3}, "[1]: crosses or touches itself"},
      {{1, 1, 2, 1, kNan, 2}, "[1].coordinates[4]: NaN"},
      {{1, 1, 2, 1, 2}, "[1].coordinates: 5 values"},
      {{20, 20, 21, 20, 20, 21}, ": hole lies outside shell at (20, 20)"}};
  for (const auto& [hole, message] : holes) {
    const Polygon polygons[] = {{{{square}}}, {{{square}, {hole}}}};
    ExpectRefusedShapes(Polygons{polygons}, "polygons.polygons[1].rings" + message);
  }
  ExpectRefusedShapes(Polygons{std::vector<Polygon>(1)}, "polygons.polygons[0].rings: empty");
  OrThrow(engine.DeleteCollection("c"));
  Create(Space::kEuclidean, 3);
  ExpectRefusedShapes(Polygons(), R"(polygons: "c" is 3-D Euclidean)");
}

TEST_F(ValidationTest, RefusesValuesForUnknownFieldsOrOfTheWrongType) {
  CreateWithFields();
  Put({0, 0});
  const std::span<const double> numbers = std::span(two_points).first(2);
  const std::vector<std::string_view> texts = {"free", "\xFF"};
  const Field seats{.name = "seats", .numbers = numbers};
  const std::pair<Field, std::string> cases[] = {
      {{.name = "color", .numbers = numbers},
       R"(fields: "color" is not a field of "c", which has seats (number), state (text))"},
      {{.name = "seats", .texts = texts}, R"(fields["seats"].texts: "seats" is a number field)"},
      {{.name = "state", .numbers = numbers}, R"(fields["state"].numbers: "state" is a text)"},
      {{.name = "state", .texts = texts}, R"(fields["state"].texts[1]: )"},
      {{.name = "state"}, R"(fields["state"]: 0 values for 2 ids)"},
      {seats, R"(fields: "seats" is given twice)"}};
  for (const auto& [field, message] : cases) {
    const Field fields[] = {seats, field};
    ExpectRefused({.ids = {.numbers = two}, .coordinates = two_points, .fields = fields}, message);
  }
}

TEST_F(ValidationTest, RefusesBadConditionsWhereverTheyStand) {
  CreateWithFields();
  const std::pair<Condition, std::string> cases[] = {
      {{"color", Condition::Range()}, R"(field: "color" is not a field of "c")"},
      {{"state", Condition::Range()}, R"(range: "state" is a text field; use one_of)"},
      {{"state", Condition::OneOf{.numbers = {1}}}, R"(one_of.numbers: "state" is a text field)"},
      {{"seats", Condition::OneOf{.texts = {"4"}}}, R"(one_of.texts: "seats" is a number field)"},
      {{"seats", Condition::Range{.min = 5, .max = 4}}, "range.min: 5 is above range.max, 4"},
      {{"seats", Condition::Range{.max = kNan}}, "range.max: NaN"}};
  for (const auto& [condition, message] : cases) {
    const std::vector<Condition> where = {{"seats", Condition::Range()}, condition};
    const AllObjects some{.where = where};
    ExpectRefusedQuery({.centers = AllObjects(), .k = 1, .where = where}, "where[1]." + message);
    ExpectRefusedQuery({.centers = some, .k = 1}, "centers.all.where[1]." + message);
    ExpectRefusedShapes(Balls{some, std::vector{1.0}}, "balls.centers.all.where[1]." + message);
    EXPECT_FAILS(Newest().Within({.shapes = Boxes(), .where = where}),
                 "INVALID_ARGUMENT: where[1]." + message);
  }
  ExpectRefusedQuery({.centers = AllObjects(), .k = 1, .output = {.with_fields = {"color"}}},
                     R"(output.with_fields[0]: "color" is not a field)");
  OrThrow(engine.CreateCollection({.name = "plain", .space = Space::kEuclidean}));
  ExpectRefusedQuery({.centers = AllObjects{"plain", {{"seats", Condition::Range()}}}, .k = 1},
                     R"(centers.all.where[0].field: "seats" is not a field of "plain")");
}

TEST_F(ValidationTest, RefusesCentersFromAnotherSpace) {
  Create();
  OrThrow(engine.CreateCollection({.name = "globe", .space = Space::kGeographic}));
  ExpectRefusedQuery({.centers = AllObjects{"globe"}, .k = 1},
                     R"(centers.all.collection: "globe" is geographic, but "c" is 2-D)");
}

TEST_F(ValidationTest, AnUnknownCollectionIsNotFound) {
  Create();
  const std::string expected = "NOT_FOUND: collection: \"nowhere\"";
  EXPECT_FAILS(engine.Update("nowhere", {}), expected);
  EXPECT_FAILS(engine.GetSnapshot("nowhere"), expected);
  EXPECT_FAILS(engine.GetCollection("nowhere"), expected);
  EXPECT_FAILS(engine.DeleteCollection("nowhere"), expected);
  EXPECT_FAILS(Newest().Nearest({.centers = AllObjects{"nowhere"}, .k = 1}),
               "NOT_FOUND: centers.all.collection: \"nowhere\"");
}

TEST_F(ValidationTest, RefusesBadSpecs) {
  const std::pair<CollectionSpec, std::string> cases[] = {
      {{.name = "a b", .space = Space::kEuclidean}, "spec.name: \"a b\""},
      {{.name = "", .space = Space::kEuclidean}, "spec.name: \"\""},
      {{.name = std::string(65, 'a'), .space = Space::kEuclidean}, "spec.name"},
      {{.name = "a"}, "spec.space: unspecified"},
      {{.name = "a", .space = Space::kEuclidean, .dimensions = 1}, "spec.dimensions: 1"},
      {{.name = "a", .space = Space::kGeographic, .dimensions = 3}, "spec.dimensions: 3"},
      {{.name = "a", .space = Space::kEuclidean, .tick_interval = std::chrono::seconds(0)},
       "spec.tick_interval: 0"},
      {{.name = "a", .space = Space::kEuclidean, .fields = {{"a=b", FieldType::kText}}},
       "spec.fields: \"a=b\""}};
  for (const auto& [spec, message] : cases) {
    EXPECT_FAILS(engine.CreateCollection(spec), "INVALID_ARGUMENT: " + message);
  }
  EXPECT_EQ(engine.ListCollections().size(), 0);
}

TEST(TextTest, KnowsUtf8FromItsLookalikes) {
  for (const char* good : {"", "plain", "Øresund", "東京", "\xF4\x8F\xBF\xBF"}) {
    EXPECT_TRUE(IsUtf8(good)) << good;
  }
  for (const char* bad : {"\x80", "\xC3", "\xC0\xAF", "\xE0\x80\xAF", "\xED\xA0\x80",
                          "\xF4\x90\x80\x80", "\xE6\x9D"}) {
    EXPECT_FALSE(IsUtf8(bad)) << Quoted(bad);
  }
}

}  // namespace
}  // namespace dunlin::internal
