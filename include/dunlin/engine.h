// The engine as a library: collections of moving objects and exact neighbor queries, in process.
//
// Updates gather in a collection's open tick and become visible together when it closes. Each
// query is answered from one closed tick, with the same ids and the same distance bits on every
// instruction set and thread count. Engine and Snapshot may be used from any number of threads.
#ifndef DUNLIN_ENGINE_H_
#define DUNLIN_ENGINE_H_

#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "dunlin/types.h"

namespace dunlin {

class Gpu;

namespace internal {
class Accelerator;
class Catalog;
class ChunkStream;
struct Frame;
class Watcher;
}  // namespace internal

// An answer, computed a few chunks ahead of its reader. A stream that is not read occupies no
// thread, and destroying it stops the work. For one thread at a time.
class MatchStream {
 public:
  // Waits for the next chunk of about 1 MiB, which stays valid for as long as it is held. Null
  // after the last one. Every answer has at least one chunk. Throws std::bad_alloc if the search
  // runs out of memory.
  std::shared_ptr<const Matches> Next();
  // Like Next, but a failure is a status: RESOURCE_EXHAUSTED if the search runs out of memory. An
  // error is final, and means that the answer is incomplete.
  absl::StatusOr<std::shared_ptr<const Matches>> TryNext();

  // Whether Next() can return without waiting for a worker, now or within `timeout`.
  bool WaitFor(std::chrono::nanoseconds timeout);
  // Whether Next() has given the last chunk.
  bool IsDone();

 private:
  friend class Snapshot;
  explicit MatchStream(std::shared_ptr<internal::ChunkStream> chunks);

  std::shared_ptr<internal::ChunkStream> chunks_;
  std::exception_ptr failure_;
};

// The objects of one closed tick. Immutable and cheap to copy; holding one never delays a writer.
// It outlives its collection and its engine.
class Snapshot {
 public:
  CollectionInfo info() const;

  // Passes the objects with these ids, or all objects in id order, to `visit` in one or more
  // chunks. Stops at the first error that `visit` returns.
  absl::Status GetObjects(const std::optional<Ids>& ids,
                          const std::function<absl::Status(const Objects&)>& visit) const;

  // These start a search. The memory that the query points to is needed only until they return.
  absl::StatusOr<MatchStream> Nearest(const NearestQuery& query) const;
  absl::StatusOr<MatchStream> Within(const WithinQuery& query) const;

 private:
  friend class internal::Catalog;
  Snapshot(std::shared_ptr<const internal::Frame> frame,
           std::shared_ptr<const internal::Catalog> catalog);

  std::shared_ptr<const internal::Frame> frame_;
  std::shared_ptr<const internal::Catalog> catalog_;
};

// The answers of a standing query. Once a tick has been read to its end, the next is the newest
// one, so a slow reader skips ticks. It occupies no thread, and destroying it stops the work. For
// one thread at a time.
class WatchStream {
 public:
  WatchStream(WatchStream&& other) noexcept;
  WatchStream& operator=(WatchStream&& other) noexcept;
  ~WatchStream();

  // Waits up to `timeout` for the next event, which stays valid for as long as it is held. Null if
  // there is none yet. An error is final: NOT_FOUND means that a collection was deleted, and
  // RESOURCE_EXHAUSTED that an answer did not fit in memory.
  absl::StatusOr<std::shared_ptr<const WatchEvent>> Next(
      std::chrono::nanoseconds timeout = std::chrono::nanoseconds::max());

 private:
  friend class internal::Catalog;
  explicit WatchStream(std::unique_ptr<internal::Watcher> watcher);

  std::unique_ptr<internal::Watcher> watcher_;
};

struct WatchOptions {
  // The first answer is for this tick or a later one.
  uint64_t min_tick = 0;
  // For a reader that does not wait in Next. After Next has returned null, this is called when Next
  // may have an event. It may also be called spuriously, until the stream is destroyed. It runs on
  // any thread, must be quick, and must not call the engine or the stream.
  std::function<void()> on_ready;
};

struct EngineOptions {
  // Threads that index and search. 0 means one per core.
  int threads = 0;
  // Called after each tick closes, from the thread that closed it. It must not call the engine.
  std::function<void(const TickReport&)> on_tick;
  // How dunlin-server gives its engine a GPU. Like all of dunlin::internal, it may change.
  std::shared_ptr<internal::Accelerator> internal_accelerator;
  // A device from Gpu::Open, in dunlin/gpu.h. Null means that the CPU does all the work.
  std::shared_ptr<const Gpu> gpu;
};

// A set of named collections. Bad input is INVALID_ARGUMENT and an unknown collection NOT_FOUND.
class Engine {
 public:
  explicit Engine(EngineOptions options = {});
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  int threads() const;

  // Repeating a call with the same spec succeeds; another spec is ALREADY_EXISTS.
  absl::StatusOr<CollectionInfo> CreateCollection(const CollectionSpec& spec);
  absl::StatusOr<CollectionInfo> GetCollection(std::string_view collection) const;
  // In name order.
  std::vector<CollectionInfo> ListCollections() const;
  absl::Status DeleteCollection(std::string_view collection);

  // Applies a batch whole or not at all.
  absl::StatusOr<UpdateResult> Update(std::string_view collection, const Batch& batch);

  // The newest closed tick. Waits up to `timeout` for that to be `min_tick` or later, and is
  // DEADLINE_EXCEEDED otherwise.
  absl::StatusOr<Snapshot> GetSnapshot(std::string_view collection, uint64_t min_tick = 0,
                                       std::chrono::nanoseconds timeout = {}) const;
  // Like GetSnapshot, but for exactly `tick`. A tick older than the newest is ABORTED unless some
  // reader still holds it.
  absl::StatusOr<Snapshot> GetSnapshotAt(std::string_view collection, uint64_t tick,
                                         std::chrono::nanoseconds timeout = {}) const;

  // Answers for the newest tick, and again after each later one. The query's columns are needed
  // only until this returns.
  absl::StatusOr<WatchStream> Watch(std::string_view collection, const WatchQuery& query,
                                    WatchOptions options = {}) const;

 private:
  friend class internal::Catalog;

  std::shared_ptr<internal::Catalog> catalog_;
};

}  // namespace dunlin

#endif  // DUNLIN_ENGINE_H_
