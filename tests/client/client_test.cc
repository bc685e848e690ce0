// The C++ client against a real server.
#include "dunlin/client.h"

#include <chrono>
#include <cmath>
#include <csignal>
#include <future>
#include <string>
#include <vector>

#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

class ClientTest : public ::testing::Test {
 protected:
  ClientTest() { OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean})); }

  // Objects 1 to `count`, each at (id, 0).
  Batch Line(size_t count) {
    ids = FirstNumbers(count);
    coordinates.assign(2 * count, 0);
    for (size_t i = 0; i < count; ++i) coordinates[2 * i] = static_cast<double>(ids[i]);
    return {.ids = {.numbers = ids}, .coordinates = coordinates, .end_tick = true};
  }

  ServerProcess server;
  const Client client{server.address()};
  std::vector<uint64_t> ids;
  std::vector<double> coordinates;
};

TEST_F(ClientTest, RandomHistoriesAgreeWithTheOracle) {
  Random random;
  for (int history = 0; history < 20; ++history) {
    ASSERT_EQ(RunHistory(SubjectOf(client), std::to_string(history), 20, random), "");
  }
}

TEST_F(ClientTest, ASpecComesBackAsItWasSent) {
  const CollectionSpec spec{.name = "a",
                            .space = Space::kEuclidean,
                            .dimensions = 3,
                            .id_type = IdType::kName,
                            .tick_interval = std::chrono::milliseconds(1500),
                            .expire_after_ticks = 9,
                            .fields = {{"a", FieldType::kText}, {"b", FieldType::kNumber}}};
  OrThrow(client.CreateCollection(spec));
  EXPECT_TRUE(OrThrow(client.ListCollections()).at(0).spec == spec);
}

TEST_F(ClientTest, RowsComeInTheCallersOrderAcrossChunks) {
  OrThrow(client.Update("c", Line(20'000)));
  Random random;
  std::vector<uint64_t> members = ids;
  members.insert(members.end(), {5, 5, 999'999});
  random.Shuffle(members);
  const Answer answer = OrThrow(client.Nearest("c", {Members{{.numbers = members}}, 1}));
  ASSERT_EQ(answer.size(), members.size());
  for (size_t i = 0; i < members.size(); ++i) {
    ASSERT_EQ(answer[i].query_id.number, members[i]);
    ASSERT_EQ(answer[i].missing, members[i] == 999'999);
    if (answer[i].missing) continue;
    ASSERT_EQ(answer[i].ids[0].number, members[i] == 1 ? 2 : members[i] - 1);
  }
}

TEST_F(ClientTest, SplitsUpdatesAndPointsAboveTheRequestLimit) {
  constexpr size_t kCount = 4'300'000;
  Batch batch = Line(kCount);
  // Three objects, each reported many times.
  for (uint64_t& id : ids) id %= 3;
  EXPECT_EQ(OrThrow(client.Update("c", batch)).tick, 1);
  size_t right = 0;
  const auto check = [&](const Row& row) {
    const double x = coordinates[2 * row.query_index];
    right += static_cast<size_t>(row.distances[0] == std::max(kCount - 2 - x, 0.0));
    return absl::OkStatus();
  };
  OrThrow(client.StreamNearest("c", {Points{coordinates}, 1}, check));
  EXPECT_EQ(right, kCount);

  coordinates.back() = NAN;
  batch.removed.numbers = std::span(ids).first(3);
  EXPECT_FAILS(client.Update("c", batch), "INVALID_ARGUMENT: coordinates[8599999]: NaN");
  OrThrow(client.Update("c", {.end_tick = true}));
  EXPECT_EQ(OrThrow(client.GetCollection("c")).object_count, 3);
}

TEST_F(ClientTest, SplitsBoxesAboveTheRequestLimit) {
  constexpr size_t kCount = 2'200'000;
  OrThrow(client.Update("c", Line(3)));
  Line(kCount);
  // Box i is the point (i + 1, 0), except for the last.
  coordinates[2 * kCount - 2] = 2;
  std::vector<size_t> hit;
  size_t rows = 0;
  const auto note = [&](const Row& row) {
    ++rows;
    if (row.count > 0) hit.push_back(row.query_index);
    return absl::OkStatus();
  };
  OrThrow(client.StreamWithin("c", {.shapes = Boxes{{coordinates}, {coordinates}}}, note));
  EXPECT_EQ(rows, kCount);
  EXPECT_THAT(hit, ::testing::UnorderedElementsAre(0, 1, 2, kCount - 1));
}

TEST_F(ClientTest, JoinsARowThatCameInSeveralMessages) {
  OrThrow(client.Update("c", Line(200'000)));
  const std::vector<double> radii = {1e9, 1, 1e9};
  const Answer answer = OrThrow(
      client.Within("c", {.shapes = Balls{Points{std::span(coordinates).first(6)}, radii}}));
  EXPECT_EQ(answer[1].count, 3);
  for (const size_t row : {0, 2}) {
    std::vector<uint64_t> found(answer[row].ids.numbers.begin(), answer[row].ids.numbers.end());
    EXPECT_EQ(answer[row].distances.back(), static_cast<double>(found.back() - ids[row]));
    std::ranges::sort(found);
    EXPECT_TRUE(found == ids);
  }
}

TEST_F(ClientTest, AWatchIsRefusedAtOnceAndCancelEndsAWait) {
  EXPECT_FAILS(client.Watch("c", {.query = NearestQuery{AllObjects(), 0}}),
               "INVALID_ARGUMENT: nearest.k: 0");
  Subscription subscription =
      OrThrow(client.Watch("c", {.query = NearestQuery{AllObjects(), 1}}, {.min_tick = 1}));
  auto next = std::async(std::launch::async, [&] { return subscription.Next().status(); });
  subscription.Cancel();
  EXPECT_FAILS(next.get(), "CANCELLED");
  EXPECT_FAILS(subscription.Next(), "CANCELLED");
}

TEST_F(ClientTest, SplitsIdsAboveTheRequestLimit) {
  OrThrow(
      client.CreateCollection({.name = "n", .space = Space::kEuclidean, .id_type = IdType::kName}));
  const std::string name(kMaxNameIdBytes, 'x');
  const std::vector<std::string_view> names(270'000, name);
  size_t missing = 0;
  const auto count = [&](const auto& result) {
    missing += static_cast<size_t>(result.missing);
    return absl::OkStatus();
  };
  OrThrow(client.GetObjects("n", Ids{.names = names}, count));
  OrThrow(client.StreamNearest("n", {Members{{.names = names}}, 1}, count));
  EXPECT_EQ(missing, 2 * names.size());
}

TEST_F(ClientTest, AnUpdateStreamDoesInPiecesWhatOneBatchDoes) {
  Oracle oracle(Space::kEuclidean, 2);
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  Batch batch = Line(60'000);
  std::vector<int64_t> times(ids.size(), 10);
  batch.observed_at_micros = times;
  OrThrow(stream.Write(batch));
  oracle.Apply(batch);
  EXPECT_FAILS(stream.Write({.ids = batch.ids}), "INVALID_ARGUMENT: coordinates: 0 values");

  // The reports are too old to apply, except to the objects that are removed first.
  times.assign(ids.size(), 9);
  std::ranges::reverse(coordinates);
  batch.removed.numbers = std::span(ids).last(55'000);
  OrThrow(stream.Write(batch));
  oracle.Apply(batch);
  const UpdateResult result = OrThrow(stream.Flush());
  EXPECT_EQ(result.tick, 2);
  EXPECT_EQ(result.ignored_count, 5000);
  const NearestQuery query{.centers = Members{{.numbers = std::span(ids).subspan(4998, 4)}},
                           .k = 5};
  EXPECT_EQ(RowsOf(OrThrow(client.Nearest("c", query))), oracle.Nearest(query));
}

TEST_F(ClientTest, AnUpdateStreamFailsForGoodOnceItsCollectionIsGone) {
  UpdateStream stream = OrThrow(client.OpenUpdateStream("c"));
  OrThrow(client.DeleteCollection("c"));
  stream.Write(Line(3)).IgnoreError();
  EXPECT_FAILS(stream.Flush(), "NOT_FOUND");
  EXPECT_FAILS(stream.Write({}), "NOT_FOUND");
}

TEST_F(ClientTest, AVisitorsErrorEndsTheCall) {
  OrThrow(client.Update("c", Line(50'000)));
  int visits = 0;
  const auto refuse = [&](const Row&) {
    ++visits;
    return absl::AbortedError("enough");
  };
  EXPECT_FAILS(client.StreamNearest("c", {AllObjects(), kMaxK}, refuse), "ABORTED: enough");
  EXPECT_EQ(visits, 1);
}

TEST_F(ClientTest, TheTimeoutEndsAWait) {
  const Client hasty(server.address(), {.timeout = std::chrono::milliseconds(50)});
  EXPECT_FAILS(hasty.Nearest("c", {AllObjects(), 1}, {.min_tick = 1}), "DEADLINE_EXCEEDED");
}

TEST_F(ClientTest, ANameThatIsNotUtf8IsRefusedByPlace) {
  const std::vector<std::string_view> names = {"fine", "\xE9"};
  EXPECT_FAILS(client.Update("c", {.removed = {.names = names}}),
               "INVALID_ARGUMENT: removed.names[1]");
}

TEST_F(ClientTest, AServerThatIsGoneIsNamed) {
  server.Signal(SIGKILL);
  server.Wait();
  EXPECT_FAILS(client.ListCollections(), "UNAVAILABLE: cannot reach " + server.address());
}

}  // namespace
}  // namespace dunlin::internal
