// Writers, readers, watchers and deletions all at once, against a model.
//
// Each writer owns some objects. Every batch moves them all, to a place given by the batch's serial
// number. An acknowledgement gives the first tick that shows a batch. So at the end, the
// acknowledgements determine what every tick held, and every read is compared with that.
#include <atomic>
#include <csignal>
#include <functional>
#include <future>
#include <mutex>
#include <sstream>

#include "base/status.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

constexpr size_t kWriters = 3;
// Objects per writer. The total is enough for several workers to share the indexing of a tick.
constexpr size_t kObjectsEach = 6000;
constexpr size_t kReadsPerRound = 30;

// What a tick shows of each writer: the serial of its last batch, or 0.
using Serials = std::array<uint64_t, kWriters>;

class ConcurrentClients {
 public:
  ConcurrentClients(std::string address, size_t round)
      : address_(std::move(address)), field_("life" + std::to_string(round)) {}

  CollectionSpec Spec() const {
    CollectionSpec spec{
        .name = "c", .space = Space::kEuclidean, .fields = {{field_, FieldType::kNumber}}};
    if (field_.back() % 2 == 0) spec.tick_interval = std::chrono::milliseconds(15);
    return spec;
  }

  // Each of the next four runs until its first error, which it returns.
  absl::Status Write(size_t writer) {
    const Client client(address_);
    DUNLIN_ASSIGN_OR_RETURN(UpdateStream stream, client.OpenUpdateStream("c"));
    std::vector<uint64_t> ids(kObjectsEach);
    std::iota(ids.begin(), ids.end(), writer * kObjectsEach);
    for (uint64_t serial = 1;; ++serial) {
      std::vector<double> points;
      for (const uint64_t id : ids) {
        points.insert(points.end(), {static_cast<double>(id), static_cast<double>(serial)});
      }
      const std::vector<double> values(ids.size(), static_cast<double>(serial));
      const Field field{.name = field_, .numbers = values};
      const Batch batch{.ids = {.numbers = ids},
                        .coordinates = points,
                        .fields = {&field, 1},
                        .end_tick = serial % (writer + 1) == 0};
      if (writer == 0) DUNLIN_RETURN_IF_ERROR(stream.Write(batch));
      DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result,
                              writer == 0 ? stream.Flush() : client.Update("c", batch));
      const std::scoped_lock lock(mutex_);
      first_ticks_[writer].push_back(result.tick);
      if (batch.end_tick) newest_due_ = std::max<uint64_t>(newest_due_, result.tick);
    }
  }

  absl::Status Get() {
    return ReadAgainAndAgain([&](const Client& client, Observation& seen) {
      return client.GetObjects("c", std::nullopt, [&](const Object& object) {
        seen.Add(object.id.number, object.coordinates[1]);
        for (const double value : object.fields.Named(field_).numbers) {
          seen.is_whole &= value == object.coordinates[1];
        }
        return absl::OkStatus();
      });
    });
  }

  absl::Status Search() {
    return ReadAgainAndAgain([&](const Client& client, Observation& seen) {
      return client.StreamWithin("c", everything_, [&](const Row& row) {
        seen.Add(row);
        return absl::OkStatus();
      });
    });
  }

  absl::Status Watch() {
    DUNLIN_ASSIGN_OR_RETURN(Subscription watch, Client(address_).Watch("c", {everything_}));
    Observation seen;
    for (std::optional<uint64_t> last;;) {
      DUNLIN_ASSIGN_OR_RETURN(const WatchEvent event, watch.Next());
      ForEachRow(event.matches, [&](const Row& row) { seen.Add(row); });
      if (!event.tick_complete) continue;
      if (last >= event.tick) return absl::DataLossError("a watch went back");
      last = event.tick;
      Note(event.tick, std::exchange(seen, {}));
    }
  }

  bool HasRunEnough() {
    const std::scoped_lock lock(mutex_);
    return observations_.size() >= kReadsPerRound &&
           std::ranges::all_of(first_ticks_, [](auto& acks) { return acks.size() >= 5; });
  }

  void Check() const {
    for (const auto& [tick, seen] : observations_) {
      ASSERT_TRUE(seen.is_whole) << "tick " << tick << " shows part of a batch";
      for (size_t writer = 0; writer < kWriters; ++writer) {
        const std::vector<uint64_t>& acks = first_ticks_[writer];
        ASSERT_TRUE(std::ranges::is_sorted(acks));
        const size_t due = std::ranges::upper_bound(acks, tick) - acks.begin();
        ASSERT_EQ(seen.serials[writer], due) << "writer " << writer << " in tick " << tick;
        ASSERT_EQ(seen.counts[writer], due == 0 ? 0 : kObjectsEach);
      }
    }
  }

 private:
  struct Observation {
    void Add(uint64_t id, double y) {
      const size_t writer = id / kObjectsEach;
      if (counts.at(writer)++ == 0) serials[writer] = static_cast<uint64_t>(y);
      is_whole &= static_cast<double>(serials[writer]) == y;
    }
    void Add(const Row& row) {
      for (size_t i = 0; i < row.count; ++i) Add(row.ids.numbers[i], row.coordinates[2 * i + 1]);
    }

    Serials serials{};
    Serials counts{};
    bool is_whole = true;
  };

  absl::Status ReadAgainAndAgain(
      const std::function<absl::StatusOr<uint64_t>(const Client&, Observation&)>& read) {
    for (const Client client(address_);;) {
      const uint64_t due = newest_due_;
      Observation seen;
      DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick, read(client, seen));
      if (tick < due) return absl::DataLossError("a read is older than an acknowledgement");
      Note(tick, seen);
    }
  }

  void Note(uint64_t tick, const Observation& seen) {
    const std::scoped_lock lock(mutex_);
    observations_.emplace_back(tick, seen);
  }

  const std::string address_;
  const std::string field_;
  const std::vector<double> corners_ = {-1, -1, 1e9, 1e9};
  const WithinQuery everything_{
      .shapes = Boxes{{std::span(corners_).first(2)}, {std::span(corners_).last(2)}},
      .output = {.with_coordinates = true}};

  std::mutex mutex_;
  std::array<std::vector<uint64_t>, kWriters> first_ticks_;
  // A read that starts now must show this tick, or a later one.
  std::atomic<uint64_t> newest_due_ = 0;
  std::vector<std::pair<uint64_t, Observation>> observations_;
};

// Copies "c" repeatedly, so that collections are created and deleted during the other calls.
absl::Status CopyAgainAndAgain(const Client& client) {
  while (true) {
    std::stringstream file;
    DUNLIN_RETURN_IF_ERROR(client.ExportCollection("c", file).status());
    DUNLIN_RETURN_IF_ERROR(client.ImportCollection(file, "copy").status());
    const absl::Status joined =
        client.Nearest("copy", {.centers = AllObjects{"c"}, .k = 2}).status();
    DUNLIN_RETURN_IF_ERROR(client.DeleteCollection("copy"));
    DUNLIN_RETURN_IF_ERROR(joined);
  }
}

void RunConcurrentClients(ServerProcess& server) {
  const Client client(server.address());
  for (size_t round = 0; round < TrialCount(4); ++round) {
    ConcurrentClients clients(server.address(), round);
    OrThrow(client.CreateCollection(clients.Spec()));
    std::vector<std::future<absl::Status>> members;
    const auto start = [&](auto... call) {
      members.push_back(std::async(std::launch::async, call...));
    };
    for (size_t writer = 0; writer < kWriters; ++writer) {
      start(&ConcurrentClients::Write, &clients, writer);
    }
    for (auto read : {&ConcurrentClients::Get, &ConcurrentClients::Search,
                      &ConcurrentClients::Watch, &ConcurrentClients::Watch}) {
      start(read, &clients);
    }
    start(CopyAgainAndAgain, client);
    EXPECT_TRUE(Eventually([&] {
      HttpGet(server.http_address(), "/metrics");
      return clients.HasRunEnough();
    }));
    EXPECT_EQ(Outcome(client.DeleteCollection("c")), "OK");
    for (auto& member : members) EXPECT_FAILS(member.get(), "NOT_FOUND");
    clients.Check();
    ASSERT_FALSE(::testing::Test::HasFailure()) << server.err();
  }
  server.Signal(SIGTERM);
  EXPECT_EQ(server.Wait(), 0) << server.err();
}

TEST(ConcurrencyTest, EveryReadShowsWhatTheAcknowledgementsSay) {
  ServerProcess server({"--shutdown-grace=200ms"});
  RunConcurrentClients(server);
}

TEST(ConcurrencyTest, EveryReadShowsWhatTheAcknowledgementsSayWithADataDirectory) {
  StoredServer server({"--checkpoint-after", "1KiB"});
  server.Restart();
  RunConcurrentClients(server.process());
}

}  // namespace
}  // namespace dunlin::internal
