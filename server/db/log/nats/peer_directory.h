#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/nats.h"
#include "server/db/log/nats/stored.pb.h"

namespace dunlin::internal {

// Which collections this server holds, and where others have lately said that they hold the rest.
// That is a hint for clients, and nothing depends on it. It outlives the callbacks of `nats`.
class PeerDirectory {
 public:
  PeerDirectory(Nats& nats, const ClusterOptions& options);

  // Tells the others where this server is.
  void Post(const std::string& address);

  bool Holds(std::string_view name) const;
  // Unless it holds the name, FAILED_PRECONDITION with a kElsewhereTrailer as its payload.
  absl::Status CheckHolds(std::string_view name) const;

 private:
  void Take(const std::string& notice);

  Nats& nats_;
  const ClusterOptions& options_;
  mutable absl::Mutex mutex_;
  // By address, with when it came.
  std::map<std::string, std::pair<stored::Signpost, Moment>> heard_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
