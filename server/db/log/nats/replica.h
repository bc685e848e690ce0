#pragma once

#include <cstdint>
#include <memory>
#include <stop_token>
#include <string>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/follower.h"

namespace dunlin::internal {

// This server's copy of one collection. Its thread loads a checkpoint and runs a Follower, and
// starts over whenever that fails.
class Replica {
 public:
  // `is_fresh` says that the collection has just been created.
  Replica(ClusterContext& context, std::string name, uint64_t id, bool is_fresh);
  Replica(const Replica&) = delete;
  Replica& operator=(const Replica&) = delete;
  ~Replica() = default;

  // Returns once the collection is closed in the Database. Pending batches fail with `why`.
  void Stop(const absl::Status& why);

  const std::string& name() const { return name_; }
  uint64_t id() const { return id_; }
  // UNAVAILABLE unless the collection is open in the Database.
  absl::Status CheckOpen() const;
  // Like CheckOpen, and also UNAVAILABLE if the replica is cut off or more than --max-lag behind.
  absl::Status CheckCurrent() const;
  // Like CheckCurrent, but OK while a just-created collection loads. Otherwise each creation would
  // make all servers unready at once.
  absl::Status CheckReady() const;
  JournalTotals::Lag lag() const;

 private:
  void Serve(const std::stop_token& stop);
  absl::Status LoadAndFollow(const std::stop_token& stop);

  ClusterContext& context_;
  const std::string name_;
  const uint64_t id_;

  mutable absl::Mutex mutex_;
  // Null while a checkpoint is loaded or a retry is awaited. The next two members then give the
  // state.
  const Follower* follower_ ABSL_GUARDED_BY(mutex_) = nullptr;
  TimePoint current_at_ ABSL_GUARDED_BY(mutex_) = Now();
  absl::Status last_error_ ABSL_GUARDED_BY(mutex_);
  bool is_fresh_ ABSL_GUARDED_BY(mutex_);
  absl::Status stopped_ ABSL_GUARDED_BY(mutex_);
  std::jthread thread_;
};

}  // namespace dunlin::internal
