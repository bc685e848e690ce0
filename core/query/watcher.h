#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "base/signal.h"
#include "core/exec/chunk_stream.h"
#include "core/exec/workers.h"
#include "core/query/changes.h"
#include "core/query/prepared_query.h"
#include "core/store/timeline.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A standing query. Nothing is pushed to it: when its reader has taken one tick's answer and asks
// for more, the query runs again on the newest tick. A reader that stops therefore holds one tick,
// one remembered answer and a few chunks, and costs the writer nothing.
class Watcher {
 public:
  // The largest answer that is remembered for changes_only: 1 GiB of 8-byte keys.
  static constexpr size_t kMaxKeptEntries = size_t{1} << 27;

  struct Source {
    std::shared_ptr<const PreparedQuery> prepared;
    bool changes_only = false;
    // Held weakly, so that a deleted collection is freed whoever still watches it.
    std::weak_ptr<Timeline> searched;
    // The collection whose objects are the centers, if that is another one.
    std::weak_ptr<Timeline> other;
    // The errors that end the stream when either collection is deleted.
    absl::Status searched_is_gone;
    absl::Status other_is_gone;
    size_t max_kept_entries = kMaxKeptEntries;
    // The first answer is for this tick or a later one.
    uint64_t min_tick = 0;
  };

  // `on_ready` is as in WatchOptions.
  Watcher(Source source, std::shared_ptr<Workers> workers, std::function<void()> on_ready);
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher();

  // Like WatchStream::Next, but rethrows what a worker threw.
  absl::StatusOr<std::shared_ptr<const WatchEvent>> Next(absl::Time deadline);
  // Stops the work, and makes Next return `error` from now on. Returns `error`.
  absl::Status Fail(absl::Status error);

 private:
  class Planning;
  using Event = std::shared_ptr<const WatchEvent>;

  // These return null if there is no event yet.
  absl::StatusOr<Event> Poll();
  absl::StatusOr<Event> StartNewestTick();
  absl::StatusOr<Event> ContinueTick();

  const Source source_;
  const std::shared_ptr<Workers> workers_;
  const std::shared_ptr<Signal> signal_;
  absl::Status failure_;
  uint64_t min_tick_;

  // What the last answer was computed from. If neither collection has changed since, and every
  // center existed, a changes_only watch can skip the search.
  uint64_t changed_in_ = 0;
  uint64_t other_changed_in_ = 0;
  bool had_missing_members_ = false;
  std::shared_ptr<const KeptAnswer> kept_;

  // A tick is first planned, and then streamed.
  std::shared_ptr<Planning> planning_;
  std::shared_ptr<Changes> changes_;
  std::unique_ptr<ChunkStream> chunks_;
};

}  // namespace dunlin::internal
