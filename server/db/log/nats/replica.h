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

// This server's copy of one collection, and the thread that loads and follows it, over again if
// need be.
class Replica {
 public:
  // `is_fresh` says that the collection has just been created.
  Replica(ClusterParts& parts, std::string name, uint64_t id, bool is_fresh);
  Replica(const Replica&) = delete;
  Replica& operator=(const Replica&) = delete;
  ~Replica() = default;

  // Returns once the collection is unlisted. Batches that wait fail with `why`.
  void Stop(const absl::Status& why);

  const std::string& name() const { return name_; }
  uint64_t id() const { return id_; }
  // UNAVAILABLE unless it is on the shelf.
  absl::Status CheckListed() const;
  // The same unless it is close behind the log too.
  absl::Status CheckCurrent() const;
  // No server can have a new collection at once, which must not make them all unready.
  absl::Status CheckReady() const;
  JournalTotals::Lag lag() const;

 private:
  void Serve(const std::stop_token& stop);
  absl::Status LoadAndFollow(const std::stop_token& stop);

  ClusterParts& parts_;
  const std::string name_;
  const uint64_t id_;

  mutable absl::Mutex mutex_;
  // Null between two, when the others stand for it.
  const Follower* follower_ ABSL_GUARDED_BY(mutex_) = nullptr;
  Moment current_at_ ABSL_GUARDED_BY(mutex_) = Now();
  absl::Status trouble_ ABSL_GUARDED_BY(mutex_);
  bool is_fresh_ ABSL_GUARDED_BY(mutex_);
  absl::Status stopped_ ABSL_GUARDED_BY(mutex_);
  std::jthread thread_;
};

}  // namespace dunlin::internal
