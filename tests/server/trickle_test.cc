// Random histories of small ticks, through a real server.
#include <atomic>
#include <future>
#include <sstream>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

// Reads the collection in every way until `is_done`, so that older ticks are being searched,
// flattened and exported while the writer marks their objects dead and merges their segments.
absl::Status ReadUntil(const std::atomic<bool>& is_done, const Client& client,
                       const std::string& name) {
  const auto ignore = [](const auto& /*found*/) { return absl::OkStatus(); };
  for (size_t round = 0; !is_done; ++round) {
    const absl::StatusOr<CollectionInfo> info = client.GetCollection(name);
    if (!info.ok()) continue;
    const std::vector<double> center(info->spec.dimensions, 1);
    const double radius = 1e300;
    std::vector<Condition> where;
    if (!info->spec.fields.empty()) where = {{"seats", Condition::Range{.min = round % 7}}};
    DUNLIN_RETURN_IF_ERROR(
        client.StreamNearest(name, {.centers = Points{center}, .k = 9, .where = where}, ignore)
            .status());
    if (round % 4 != 0) continue;
    DUNLIN_RETURN_IF_ERROR(
        client.StreamWithin(name, {Balls{Points{center}, {&radius, 1}}}, ignore).status());
    if (round % 16 != 0) continue;
    DUNLIN_RETURN_IF_ERROR(
        client.StreamNearest(name, {.centers = AllObjects{.part_count = 500}, .k = 1}, ignore)
            .status());
    std::ostringstream file;
    DUNLIN_RETURN_IF_ERROR(client.ExportCollection(name, file).status());
  }
  return absl::OkStatus();
}

TEST(ConcurrencyTest, SmallTicksAgreeWithTheOracleWhileOthersRead) {
  Random random;
  const ServerProcess server({"--backend=cpu"});
  const Client client(server.address());
  std::atomic<bool> is_done = false;
  const auto read = [&] { return ReadUntil(is_done, Client(server.address()), "h-a"); };
  std::array readers = {std::async(std::launch::async, read), std::async(std::launch::async, read)};
  {
    const absl::Cleanup stop = [&] { is_done = true; };
    EXPECT_EQ(RunHistory(SubjectOf(client), "h", 14, random, Traffic::kLargeTrickle), "");
  }
  for (auto& reader : readers) EXPECT_EQ(Outcome(reader.get()), "OK");
}

TEST(StoredHistoryTest, SmallTicksGoOnThroughKillsAsIfThereWereNone) {
  Random random;
  StoredServer server({"--checkpoint-after", "1KiB"});
  server.Restart();
  Subject subject = SubjectOf(server.client());
  subject.watch = nullptr;
  subject.update = [&, update = subject.update](std::string_view name, const Batch& batch) {
    const UpdateResult result = update(name, batch);
    if (random.OneIn(60)) server.Restart();
    return result;
  };
  ASSERT_EQ(RunHistory(subject, "large", 16, random, Traffic::kLargeTrickle), "");
  for (int history = 0; history < 3; ++history) {
    ASSERT_EQ(RunHistory(subject, "h" + std::to_string(history), 16, random, Traffic::kTrickle),
              "");
  }
}

}  // namespace
}  // namespace dunlin::internal
