// dunlin replay.
#include <algorithm>
#include <numeric>
#include <span>
#include <thread>
#include <vector>

#include "base/status.h"
#include "base/stopwatch.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "client/cli/file_input.h"
#include "client/cli/interrupt.h"
#include "client/cli/progress.h"
#include "client/cli/scratch_collection.h"

namespace dunlin::internal {
namespace {

// The reports of one tick, as columns.
struct TickReports {
  TickReports(const PointFile& feed, std::span<const size_t> rows) {
    const size_t dimensions = feed.spec.dimensions;
    for (const size_t row : rows) {
      ids.Append(feed.ids.view()[row]);
      const auto point = std::span(feed.coordinates).subspan(row * dimensions, dimensions);
      coordinates.insert(coordinates.end(), point.begin(), point.end());
      times.push_back(feed.times[row]);
    }
  }

  IdList ids;
  std::vector<double> coordinates;
  std::vector<int64_t> times;
};

void WarnOfNullIsland(const PointFile& feed) {
  if (feed.spec.space != Space::kGeographic) return;
  size_t count = 0;
  for (size_t i = 0; i < feed.size(); ++i) {
    if (feed.coordinates[2 * i] == 0 && feed.coordinates[2 * i + 1] == 0) ++count;
  }
  if (count != 0) {
    PrintMessage("kept {} reports at (0, 0), which often means that there was no fix", count);
  }
}

class ReplayCommand {
 public:
  explicit ReplayCommand(Flags& flags)
      : server_(flags), query_(flags), input_(flags, FileInput::kFeed), output_(flags) {
    flags.Argument("file", path_, "CSV, JSON Lines, GeoJSON or .npy, or - for standard input");
    flags.Duration("--tick", tick_, "The feed's time that one tick covers");
    flags.Number("--speed", speed_, "Pace the ticks: 1 is real time, 60 a minute per second");
    flags.Text("--collection", "NAME", collection_,
               "Replay into this collection and keep it, not a temporary one");
    flags.SetExample("dunlin replay buses.csv --tick 60s --k 5");
  }

  absl::Status Run() const {
    if (speed_ == 0) {
      return InvalidArgument("--speed: 0 would never finish; leave it out for no pacing");
    }
    DUNLIN_ASSIGN_OR_RETURN(PointFile feed, input_.Read(path_));
    WarnOfNullIsland(feed);
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    const auto replay = [&](const std::string& name) { return Replay(client, name, feed); };
    if (collection_.empty()) return WithScratchCollection(client, "replay", feed.spec, replay);
    feed.spec.name = collection_;
    DUNLIN_RETURN_IF_ERROR(client.CreateCollection(feed.spec).status());
    return replay(collection_);
  }

 private:
  absl::Status Replay(const Client& client, const std::string& collection,
                      const PointFile& feed) const {
    std::vector<size_t> order(feed.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](size_t row) { return feed.times[row]; });
    const auto length = std::chrono::duration_cast<std::chrono::microseconds>(tick_.value());
    const auto tick_of = [&](size_t row) -> uint64_t {
      return (feed.times[row] - feed.times[order.front()]) / length.count() + 1;
    };

    TableWriter out = output_.Open();
    out.SetHeader({"tick", "id", "rank", "neighbor", "distance"});
    const Stopwatch stopwatch;
    std::optional<Progress> progress(std::in_place, "replaying", /*prints_data=*/true);
    size_t ticks = 0;
    uint64_t ignored = 0;
    for (std::span<const size_t> rest = order; !rest.empty(); ++ticks) {
      const uint64_t tick = tick_of(rest.front());
      const size_t count = std::ranges::upper_bound(rest, tick, {}, tick_of) - rest.begin();
      DUNLIN_RETURN_IF_ERROR(
          SleepUntilDue(stopwatch, (tick - 1) * std::chrono::duration<double>(length)));
      DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result,
                              RunTick(client, collection, {feed, rest.first(count)}, tick, out));
      ignored += result.ignored_count;
      rest = rest.subspan(count);
      progress->Show(order.size() - rest.size(), order.size());
    }
    progress.reset();
    DUNLIN_RETURN_IF_ERROR(out.Flush());
    PrintMessage("replayed {} reports in {} ticks of {}, in {:.1f}s", feed.size(), ticks,
                 FormatDuration(length), stopwatch.seconds());
    if (ignored != 0) {
      PrintMessage("{} were older than what {} held, and were ignored", ignored, collection);
    }
    return absl::OkStatus();
  }

  absl::Status SleepUntilDue(const Stopwatch& stopwatch,
                             std::chrono::duration<double> feed_time) const {
    constexpr double kInterruptPollSeconds = 0.05;
    while (true) {
      DUNLIN_RETURN_IF_ERROR(CheckNotInterrupted());
      const double wait = speed_ ? feed_time.count() / *speed_ - stopwatch.seconds() : 0;
      if (wait <= 0) return absl::OkStatus();
      std::this_thread::sleep_for(
          std::chrono::duration<double>(std::min(wait, kInterruptPollSeconds)));
    }
  }

  absl::StatusOr<UpdateResult> RunTick(const Client& client, const std::string& collection,
                                       const TickReports& reports, uint64_t tick,
                                       TableWriter& out) const {
    DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result,
                            client.Update(collection, {.ids = reports.ids.view(),
                                                       .coordinates = reports.coordinates,
                                                       .observed_at_micros = reports.times,
                                                       .end_tick = true}));
    DUNLIN_ASSIGN_OR_RETURN(const Answer answer,
                            client.Nearest(collection, query_.At(AllObjects())));
    for (size_t i = 0; i < answer.size(); ++i) {
      const Row row = answer[i];
      DUNLIN_RETURN_IF_ERROR(out.WriteNeighbors(row, tick, row.query_id));
    }
    if (speed_) DUNLIN_RETURN_IF_ERROR(out.Flush());
    return result;
  }

  ServerFlags server_;
  NearestFlags query_;
  FileInput input_;
  OutputFlags output_;
  std::string path_;
  std::optional<std::chrono::nanoseconds> tick_ = std::chrono::seconds(1);
  std::optional<double> speed_;
  std::string collection_;
};

}  // namespace

Action DeclareReplay(Flags& flags) { return Declare<ReplayCommand>(flags); }

}  // namespace dunlin::internal
