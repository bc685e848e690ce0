// dunlin within, conditions and watching.
#include <string>

#include "tests/client/command_fixture.h"
#include "tests/support/http.h"

namespace dunlin::internal {
namespace {

class QueryCommandTest : public CommandFixture {
 protected:
  QueryCommandTest() {
    Run({"create", "cars", "--space", "euclidean", "--fields", "state:text,seats:number"});
    Run({"set", "cars", "a", "0,0", "state=busy", "seats=4", "b", "3,4", "state=free", "seats=2",
         "c", "6,8", "state=free", "seats=7", "d", "20,20"});
  }

  std::string Zones(const std::string& geometry) const {
    return files.Write("zones.json",
                       R"({"type": "FeatureCollection", "features": [{"type": "Feature",
                           "properties": {"Name": "Zoë's"}, "geometry": )" +
                           geometry + "}]}");
  }
};

TEST_F(QueryCommandTest, SetsAndShowsFields) {
  Run({"set", "cars", "a", "state=", "d", "seats=1.5"});
  EXPECT_EQ(Run({"get", "cars", "a", "b", "d"}),
            "id,x,y,seats,state\na,0,0,4,\nb,3,4,2,free\nd,20,20,1.5,\n");
  EXPECT_THAT(Run({"list"}), HasSubstr("\"seats:number,state:text\""));
  EXPECT_THAT(Fail({"set", "cars", "e", "state=free"}), HasSubstr("a new one needs a point"));
}

TEST_F(QueryCommandTest, FindsTheNearestThatMeetConditions) {
  EXPECT_EQ(Run({"nearest", "cars", "0,0", "--where", "state=free,idle", "--where", "seats>2",
                 "--with-fields", "seats", "--with-coordinates"}),
            "id,rank,neighbor,distance,x,y,seats\n0,1,c,10,6,8,7\n");
  EXPECT_EQ(Run({"nearest", "cars", "--all", "--centers-where", "state=busy", "--k", "1"}),
            "id,rank,neighbor,distance\na,1,b,5\n");
}

TEST_F(QueryCommandTest, FindsWhoIsInEachKindOfShape) {
  EXPECT_EQ(Run({"within", "cars", "b", "--radius", "5"}), "id,neighbor,distance\nb,a,5\nb,c,5\n");
  EXPECT_EQ(Run({"within", "cars", "--box", "-1,-1,3,4", "--box", "30,30,40,40", "--count"}),
            "id,count\n0,2\n1,0\n");
  EXPECT_EQ(Run({"within", "cars", "--polygon", "-1,-1 9,-1 9,9 -1,9; 2,3 4,3 3,5"}),
            "id,neighbor\n0,a\n0,c\n");
  EXPECT_EQ(Run({"within", "cars", "--geojson", Zones(R"({"type": "MultiPolygon", "coordinates": [
                     [[[-1, -1, 99], [1, -1, 99], [0, 1, 99]]], [[[19, 19], [22, 19], [19, 22]]]]})")}),
            "id,neighbor\nZoë's,a\nZoë's,d\n");
}

TEST_F(QueryCommandTest, PrintsChangesAsTheyHappenUntilTheCollectionIsDropped) {
  Process watch = Start({"within", "cars", "--box", "0,0,5,5", "--changes"});
  const std::string first = "tick,change,id,neighbor\n1,entered,0,a\n1,entered,0,b\n";
  ASSERT_TRUE(Eventually([&] { return watch.out() == first; })) << watch.out();
  Run({"set", "cars", "a", "9,9", "d", "1,1"});
  EXPECT_TRUE(Eventually([&] { return watch.out() == first + "2,left,0,a\n2,entered,0,d\n"; }))
      << watch.out();
  EXPECT_EQ(Run({"nearest", "cars", "1,0", "--k", "1", "--watch", "--ticks", "1"}),
            "tick,id,rank,neighbor,distance\n2,0,1,d,1\n");
  Run({"drop", "cars"});
  EXPECT_EQ(watch.Wait(), 1);
  EXPECT_THAT(watch.err(), HasSubstr("\"cars\" was deleted"));
}

TEST_F(QueryCommandTest, ObjectsExpire) {
  Run({"create", "brief", "--space", "euclidean", "--expire-after-ticks", "2"});
  for (const char* id : {"a", "b", "c"}) Run({"set", "brief", id, "0,0"});
  EXPECT_EQ(Run({"get", "brief"}), "id,x,y\nb,0,0\nc,0,0\n");
  EXPECT_EQ(MetricAt(server.http_address(), "dunlin_objects_expired_total"), 1);
}

TEST_F(QueryCommandTest, MistakesAreNamed) {
  const std::pair<std::vector<std::string>, std::string> cases[] = {
      {{"within", "cars"}, "give one kind of shape"},
      {{"within", "cars", "--radius", "1"}, "say where to search from"},
      {{"within", "cars", "--box", "1,2"}, "give two points"},
      {{"within", "cars", "--box", "5,0,1,1"}, "5 is above its high, 1"},
      {{"within", "cars", "--polygon", "0,0 1,1"}, "a ring needs at least 3"},
      {{"nearest", "cars", "a", "--where", "color=red"}, "which has seats (number), state (text)"},
      {{"nearest", "cars", "a", "--where", "seats=many"}, "\"many\" is not a number"},
      {{"nearest", "cars", "a", "--where", "state>1"}, "\"state\" is a text field"},
      {{"set", "cars", "a", "1,1", "stat=free"}, "\"stat\" is not a field"},
      {{"create", "x", "--space", "euclidean", "--fields", "a"}, "not NAME:number or NAME:text"}};
  for (const auto& [words, message] : cases) EXPECT_THAT(Fail(words), HasSubstr(message));
}

TEST_F(QueryCommandTest, AFaultInAZoneNamesTheFileAndTheFeature) {
  const std::pair<std::string, std::string> cases[] = {
      {R"({"type": "Point", "coordinates": [0, 0]})",
       R"(zones.json: feature "Zoë's": its geometry is "Point")"},
      {R"({"type": "Polygon", "coordinates": [[0, 0]]})", "not rings of [x, y] numbers"},
      {R"({"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2]]]})",
       R"(zones.json: polygon "Zoë's": rings[0]: crosses or touches itself at (1, 1))"},
      {"{", "zones.json: not JSON"}};
  for (const auto& [geometry, message] : cases) {
    EXPECT_THAT(Fail({"within", "cars", "--geojson", Zones(geometry)}), HasSubstr(message));
  }
}

}  // namespace
}  // namespace dunlin::internal
