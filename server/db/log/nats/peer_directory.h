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

// Knows which collections this server holds, and which ones other servers have recently announced.
// The announcements only redirect clients; correctness does not depend on them. The directory must
// outlive the callbacks of `nats`.
class PeerDirectory {
 public:
  PeerDirectory(Nats& nats, const ClusterOptions& options);

  // Announces this server's address and collections to the other servers.
  void Announce(const std::string& address);

  bool Holds(std::string_view name) const;
  // OK if this server holds the collection. Otherwise FAILED_PRECONDITION, with the addresses of
  // servers that do in a kElsewhereTrailer payload.
  absl::Status CheckHolds(std::string_view name) const;

 private:
  void Take(const std::string& notification);

  Nats& nats_;
  const ClusterOptions& options_;
  mutable absl::Mutex mutex_;
  // Each server's latest announcement and its arrival time, by address.
  std::map<std::string, std::pair<stored::PeerAnnouncement, TimePoint>> announcements_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
