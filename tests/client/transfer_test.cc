// dunlin export and import.
#include <cmath>
#include <filesystem>
#include <sstream>

#include "client/formats/csv_reader.h"
#include "dunlin/client.h"
#include "tests/client/command_fixture.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

class TransferTest : public CommandFixture {
 protected:
  TransferTest() {
    Run({"create", "fleet", "--space", "geographic"});
    Run({"set", "fleet", "truck1", "-97.743,30.267", "på vei", "10.75,59.91"});
  }

  const Client client{server.address()};
  const std::string path = files.PathOf("fleet.dunlin");
};

TEST_F(TransferTest, APipeMovesACollectionToAnotherServer) {
  const ServerProcess other;
  Process pipe({"sh", "-c", R"("$0" export fleet - --server "$1" | "$0" import - --server "$2")",
                ProgramPath("dunlin"), server.address(), other.address()});
  ASSERT_EQ(pipe.Wait(), 0) << pipe.err();
  EXPECT_THAT(pipe.err(), HasSubstr("imported fleet, with 2 objects at tick 1"));
  EXPECT_EQ(Run({"get", "fleet", "--server", other.address()}), Run({"get", "fleet"}));
}

TEST_F(TransferTest, AnImportOverwritesNothingAndMayTakeAnotherName) {
  Run({"export", "fleet", path});
  EXPECT_THAT(Fail({"import", path}), HasSubstr("\"fleet\" exists"));
  Run({"import", path, "--as", "copy"});
  EXPECT_EQ(Run({"get", "copy"}), Run({"get", "fleet"}));
}

TEST_F(TransferTest, AnExportThatFailsLeavesTheLastOneAlone) {
  Run({"export", "fleet", path});
  const std::string last = ReadWholeFile(path);
  EXPECT_THAT(Fail({"export", "other", path}), HasSubstr("other"));
  EXPECT_THAT(Fail({"export", "fleet", files.PathOf("a.csv.gz")}), HasSubstr("cannot write .gz"));
  EXPECT_EQ(ReadWholeFile(path), last);
  EXPECT_EQ(std::ranges::distance(std::filesystem::directory_iterator(files.PathOf(""))), 1);
  EXPECT_THAT(Fail({"export", "fleet", "/dev/full"}), HasSubstr("No space left"));
}

TEST_F(TransferTest, AnyCutOrChangedByteIsRefusedAndCreatesNothing) {
  const std::string whole = Run({"export", "fleet", "-"});
  const auto import = [&](const std::string& bytes) {
    std::istringstream in(bytes);
    return client.ImportCollection(in, "copy");
  };
  for (size_t at = 0; at < whole.size(); ++at) {
    std::string changed = whole;
    ++changed[at];
    EXPECT_FALSE(import(changed).ok()) << at;
    EXPECT_FALSE(import(whole.substr(0, at)).ok()) << at;
  }
  EXPECT_FAILS(import(whole + whole), "DATA_LOSS");
  EXPECT_FAILS(import("Dunlin export 2\n"), "INVALID_ARGUMENT: the export is in format 2");
  EXPECT_FAILS(import("id,x,y\n"), "INVALID_ARGUMENT: this is not a Dunlin export");
  EXPECT_EQ(Outcome(import(whole)), "OK");
}

TEST_F(TransferTest, EveryTextComesBackFromEveryFormatAndNoneRunsAsAFormula) {
  const std::vector<std::string_view> texts = {
      "=1+1",     "+SUM(A1)", "-2", "@x",   "\t=x",     "\r",       " =x",    "'=x",    "''=x",
      "'",        "'a",       "'5", "007",  "4e1234",   " padded ", "\u00a0", "a\r\nb", "a\rb\nc",
      "a,b;c\td", "\"",       "NA", "null", "Infinity", "🚚",       "id"};
  const std::vector<std::string_view> numeric(texts.size(), "1.50");
  std::vector<double> numbers(texts.size(), NAN);
  std::ranges::copy(
      std::initializer_list<double>{-0.0, INFINITY, 1e300, 0.1, 9007199254740992.0, -1e15},
      numbers.begin());
  const Field fields[] = {{.name = "n", .numbers = numbers},
                          {.name = "numeric", .texts = numeric},
                          {.name = "t", .texts = texts}};
  OrThrow(client.CreateCollection(
      {.name = "c",
       .space = Space::kEuclidean,
       .dimensions = 5,
       .id_type = IdType::kName,
       .fields = {
           {"n", FieldType::kNumber}, {"numeric", FieldType::kText}, {"t", FieldType::kText}}}));
  const std::vector<double> points(5 * texts.size(), -1.0 / 3);
  OrThrow(client.Update(
      "c", {.ids = {.names = texts}, .coordinates = points, .fields = fields, .end_tick = true}));
  for (const std::string name : {"a.csv", "b.JSONL", "d.dunlin"}) {
    Run({"export", "c", files.PathOf(name)});
    ASSERT_EQ(Process({"gzip", files.PathOf(name)}).Wait(), 0);
    Run({"import", files.PathOf(name + ".gz"), "--as", name.substr(0, 1)});
    EXPECT_EQ(
        Difference(SubjectOf(client).objects(name.substr(0, 1)), SubjectOf(client).objects("c")),
        "")
        << name;
  }
  const std::string csv = Run({"get", "c"});
  for (CsvReader reader(csv, ','); reader.Next();) {
    for (const std::string& cell : {reader.cells().front(), reader.cells().back()}) {
      EXPECT_THAT(cell, ::testing::Not(::testing::ContainsRegex("^\\s*[-=+@]")));
    }
  }
}

TEST_F(TransferTest, AFileOfPointsBecomesACollectionNamedAfterIt) {
  const std::string feed =
      files.Write("cars.csv", "car_id,time,x,y,state\n7,20,1,1,busy\n8,10,2,2,\n7,10,3,3,free\n");
  Run({"import", feed});
  EXPECT_THAT(err, HasSubstr("ids repeat, so each object is as its latest row has it"));
  EXPECT_EQ(Run({"get", "cars"}), "id,x,y,state\n7,1,1,busy\n8,2,2,\n");
  EXPECT_THAT(Fail({"import", feed}), HasSubstr("\"cars\" exists"));
  EXPECT_THAT(Fail({"import", files.Write("twice.csv", "id,x,y\n1,0,0\n1,2,2\n")}),
              HasSubstr("twice.csv:3: id \"1\" is also on line 2"));
  EXPECT_THAT(Fail({"import", "-"}), HasSubstr("pass --as NAME"));
  Run({"export", "cars", path});
  ASSERT_EQ(Process({"gzip", path}).Wait(), 0);
  const std::string cut = files.Write("cut.gz", ReadWholeFile(path + ".gz").substr(0, 60));
  EXPECT_THAT(Fail({"import", cut}), HasSubstr("the gzip data is cut short"));
  EXPECT_EQ(OrThrow(client.ListCollections()).size(), 2);
}

TEST_F(TransferTest, OutputIsAlsoJsonLinesOrAnAlignedTable) {
  Run({"set", "fleet", "東京\x1b[2J", "139,35"});
  EXPECT_EQ(Run({"get", "fleet", "--format", "table"}),
            "id           longitude  latitude\n"
            "på vei           10.75     59.91\n"
            "truck1         -97.743    30.267\n"
            "東京\\x1b[2J        139        35\n");
  EXPECT_EQ(Run({"nearest", "fleet", "139,35", "--k", "1", "--format", "jsonl"}),
            R"({"id":0,"rank":1,"neighbor":"東京\u001b[2J","distance":0})"
            "\n");
}

TEST_F(TransferTest, ALargeCollectionWithLongValuesGoesInManyParts) {
  OrThrow(client.CreateCollection(
      {.name = "c", .space = Space::kEuclidean, .fields = {{"note", FieldType::kText}}}));
  const std::vector<uint64_t> ids = FirstNumbers(60'000);
  const std::vector<double> points(2 * ids.size(), 0.1);
  const std::string longest(kMaxTextBytes, 'x');
  std::vector<std::string_view> notes(ids.size(), "short");
  std::fill_n(notes.begin() + 20'000, 2000, longest);
  const Field field{.name = "note", .texts = notes};
  OrThrow(client.Update(
      "c",
      {.ids = {.numbers = ids}, .coordinates = points, .fields = {&field, 1}, .end_tick = true}));
  Run({"export", "c", path});
  Run({"import", path, "--as", "copy"});
  EXPECT_TRUE(SubjectOf(client).objects("copy") == SubjectOf(client).objects("c"));
}

}  // namespace
}  // namespace dunlin::internal
