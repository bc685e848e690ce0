// dunlin export and import.
#include <filesystem>
#include <sstream>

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
