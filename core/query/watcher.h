#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "base/signal.h"
#include "core/exec/chunk_stream.h"
#include "core/exec/workers.h"
#include "core/query/changes.h"
#include "core/query/prepared_query.h"
#include "core/store/timeline.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// A standing query. Nothing is pushed to it: when its reader has taken one tick's answer and asks
// for more, it asks its question of the newest tick. A reader that stops therefore holds one tick,
// one kept answer and a few chunks, and costs the writer nothing.
class Watcher {
 public:
  // A gibibyte of keys.
  static constexpr size_t kMaxKeptEntries = size_t{1} << 27;

  struct Source {
    std::shared_ptr<const PreparedQuery> prepared;
    bool changes_only = false;
    // Held weakly, so that a deleted collection is freed whoever still watches it.
    std::weak_ptr<Timeline> searched;
    // Of the question's other collection, if it has one.
    std::weak_ptr<Timeline> other;
    // What the stream ends with, once each is gone.
    absl::Status searched_is_gone;
    absl::Status other_is_gone;
    size_t max_kept_entries = kMaxKeptEntries;
  };

  Watcher(Source source, std::shared_ptr<Workers> workers, WatchOptions options);
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher();

  // As WatchStream. Rethrows what a worker threw.
  absl::StatusOr<std::shared_ptr<const WatchEvent>> Next(absl::Time deadline);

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

  // Of the last answer that was started.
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
