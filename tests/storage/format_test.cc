// Files that released versions wrote. They are never written again: each new format adds its own.
#include <fmt/format.h>

#include <filesystem>
#include <fstream>

#include "proto/views.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"
#include "tests/storage/update_ticks.h"

namespace dunlin::internal {
namespace {

// The messages that went into one collection of a fixture, in protobuf's text format.
struct Script {
  std::string spec;
  std::vector<std::string> batches;
};

std::vector<Script> FixtureScripts() {
  Script fleet{R"(name: "fleet" space: SPACE_GEOGRAPHIC id_type: ID_TYPE_NAME expire_after_ticks: 4
                  fields { key: "seats" value: FIELD_TYPE_NUMBER }
                  fields { key: "state" value: FIELD_TYPE_TEXT })",
               {R"(ids { names: ["depot", "Ø 1"] } coordinates: [10.75, 59.91, -180, -0.0]
                   fields { key: "state" value { texts: ["", "på vei"] } } end_tick: true)"}};
  // Enough for checkpoints, with records after the last.
  for (int tick = 2; tick <= 20; ++tick) {
    fleet.batches.push_back(fmt::format(
        R"(ids {{ names: ["Ø 1", "bus {0}"] }} coordinates: [{0}.1, 0.3, -{0}, 89.9]
           fields {{ key: "seats" value {{ numbers: [{0}, nan] }} }}
           observed_at_micros: [{0}000, 5] end_tick: true)",
        tick));
  }
  fleet.batches.emplace_back(
      R"(ids { names: "late" } coordinates: [1, 2] removed { names: "bus 20" })");
  const Script points{
      R"(name: "points" space: SPACE_EUCLIDEAN dimensions: 3 tick_interval { seconds: 86400 })",
      {R"(ids { numbers: [0, 18446744073709551615] } coordinates: [0, 0, 0, 1e15, -1e-300, 0.1]
          end_tick: true)"}};
  return {fleet, points};
}

// The log of data-1-joined-names holds these batches with their names in Ids.joined_names, as the
// comments show, where | is the byte 0xFF. The script lists the names one by one, so that the
// oracle does not depend on the code that splits them.
Script JoinedNamesScript() {
  return {R"(name: "joined" space: SPACE_GEOGRAPHIC id_type: ID_TYPE_NAME expire_after_ticks: 5
             fields { key: "seats" value: FIELD_TYPE_NUMBER })",
          {// "Ø 1|bus 2|bus 3|bus 4|"
           R"(ids { names: ["Ø 1", "bus 2", "bus 3", "bus 4"] }
              coordinates: [1, -1, 2, -2, 3, -3, 4, -4] observed_at_micros: [20000, 2, 3, 4]
              fields { key: "seats" value { numbers: [10, 20, 30, 40] } } end_tick: true)",
           // "bus 5|bus 6", with no final 0xFF, and "bus 2|"
           R"(ids { names: ["bus 5", "bus 6"] } removed { names: "bus 2" }
              coordinates: [5, -5, 6, -6]
              fields { key: "seats" value { numbers: [50, 60] } } end_tick: true)",
           // "bus 8|" and "nobody|bus 5", each after one name in Ids.names
           R"(ids { names: ["bus 7", "bus 8"] } removed { names: ["bus 3", "nobody", "bus 5"] }
              coordinates: [7, -7, 8, -8]
              fields { key: "seats" value { numbers: [70, 80] } } end_tick: true)",
           // "late" and "bus 6", with no 0xFF at all
           R"(ids { names: "late" } removed { names: "bus 6" } coordinates: [9, -9]
              fields { key: "seats" value { numbers: 90 } })"}};
}

std::string FixturePath(const std::string& name) {
  return DUNLIN_SOURCE_DIR "/tests/storage/fixtures/" + name;
}

// Compares a collection with the oracle, and again after each of several more batches. Those
// reveal state that no read shows: the open tick, report times and the ages used for expiry.
void ExpectAsScripted(const Client& client, const Script& script) {
  const CollectionSpec spec = OrThrow(FromProto(FromText<v1::CollectionSpec>(script.spec)));
  Oracle oracle(spec);
  for (const std::string& text : script.batches) {
    oracle.Apply(MessageViews().Of(FromText<v1::UpdateRequest>(text)));
  }
  const CollectionInfo info = OrThrow(client.GetCollection(spec.name));
  EXPECT_EQ(info.spec, spec);
  EXPECT_EQ(info.tick, oracle.tick());
  ASSERT_GT(info.object_count, 0);
  const auto stale = FromText<v1::UpdateRequest>(
      spec.id_type == IdType::kName
          ? R"(ids { names: "Ø 1" } coordinates: [0, 0] observed_at_micros: 19999 end_tick: true)"
          : "end_tick: true");
  for (int later = 0; later < 6; ++later) {
    EXPECT_EQ(Difference(SubjectOf(client).objects(spec.name), oracle.Objects()), "");
    MessageViews views;
    const Batch batch = views.Of(stale);
    EXPECT_EQ(OrThrow(client.Update(spec.name, batch)).ignored_count, oracle.Apply(batch));
  }
}

TEST(FormatTest, ADataDirectoryOfFormat1OpensWhole) {
  StoredServer server;
  std::filesystem::copy(FixturePath("data-1"), server.directory());
  server.Restart();
  EXPECT_EQ(OrThrow(server.client().ListCollections()).size(), 2);
  for (const Script& script : FixtureScripts()) ExpectAsScripted(server.client(), script);
}

TEST(FormatTest, ADataDirectoryOfFormat1WithJoinedNamesOpensWhole) {
  StoredServer server;
  std::filesystem::copy(FixturePath("data-1-joined-names"), server.directory());
  server.Restart();
  ExpectAsScripted(server.client(), JoinedNamesScript());
}

TEST(FormatTest, ADataDirectoryOfFormat1BecomesFormat2WithItsFirstWrite) {
  constexpr size_t kLowByteOfFormat = 63;
  StoredServer server;
  std::filesystem::copy(FixturePath("data-1"), server.directory());
  server.Restart();
  EXPECT_EQ(ReadWholeFile(server.database()).at(kLowByteOfFormat), 1);
  OrThrow(server.client().Update("points", {}));
  EXPECT_EQ(ReadWholeFile(server.database()).at(kLowByteOfFormat), 2);
  server.Restart();
  for (const Script& script : FixtureScripts()) ExpectAsScripted(server.client(), script);
}

TEST(FormatTest, ADataDirectoryOfFormat2OpensWhole) {
  StoredServer server;
  std::filesystem::copy(FixturePath("data-2"), server.directory());
  server.Restart();
  for (const Script& script : FixtureScripts()) ExpectAsScripted(server.client(), script);
  // As WriteNewFixtures printed them.
  EXPECT_EQ(ExportedUpdateTicks(server.process().address(), "clock"),
            (UpdateTicks{{1, 2}, {2, 4}}));
  EXPECT_GE(OrThrow(server.client().GetCollection("clock")).tick, 5);
}

TEST(FormatTest, AnExportOfFormat1ImportsWhole) {
  const ServerProcess server;
  const Client client(server.address());
  std::ifstream file(FixturePath("export-1.dunlin"), std::ios::binary);
  OrThrow(client.ImportCollection(file));
  ExpectAsScripted(client, FixtureScripts().front());
}

// For a new format: run it with --gtest_also_run_disabled_tests, and name the files for the format.
TEST(FormatTest, DISABLED_WriteNewFixtures) {
  StoredServer server({"--checkpoint-after", "1KiB"});
  server.Restart();
  const Client& client = server.client();
  for (const Script& script : FixtureScripts()) {
    const CollectionSpec spec = OrThrow(FromProto(FromText<v1::CollectionSpec>(script.spec)));
    OrThrow(client.CreateCollection(spec));
    for (const std::string& text : script.batches) {
      OrThrow(client.Update(spec.name, MessageViews().Of(FromText<v1::UpdateRequest>(text))));
    }
  }
  // Leased ticks come before, between and after the batches of this collection.
  OrThrow(client.CreateCollection({.name = "clock",
                                   .space = Space::kEuclidean,
                                   .tick_interval = std::chrono::milliseconds(100),
                                   .expire_after_ticks = 1'000'000}));
  const auto await_tick_after = [&](uint64_t tick) {
    ASSERT_TRUE(Eventually([&] { return OrThrow(client.GetCollection("clock")).tick > tick; }));
  };
  await_tick_after(0);
  for (uint64_t id = 1; id <= 2; ++id) {
    const std::vector<double> point = {1, 2};
    const uint64_t tick =
        OrThrow(client.Update("clock", {.ids = {.numbers = {&id, 1}}, .coordinates = point})).tick;
    await_tick_after(tick);
    fmt::print("object {} is from tick {}, and the next one has closed\n", id, tick);
  }
  std::ofstream file(FixturePath("export-new.dunlin"), std::ios::binary);
  OrThrow(client.ExportCollection("fleet", file));
  server.process().Signal(SIGTERM);
  ASSERT_EQ(server.process().Wait(), 0);
  std::filesystem::create_directory(FixturePath("data-new"));
  std::filesystem::copy(server.database(), FixturePath("data-new"));
}

}  // namespace
}  // namespace dunlin::internal
