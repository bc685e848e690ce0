#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/db/log/nats/stored.pb.h"
#include "server/db/log/nats/stream.h"

namespace dunlin::internal {

// Stores a cluster's listing (its list of collections) as the last message of one stream. Any
// thread may call any method.
class ListingStore {
 public:
  struct Version {
    uint64_t position = 0;
    stored::Listing listing;
  };

  ListingStore(Nats& nats, const ClusterOptions& options)
      : options_(options), stream_(nats, options.name + ".listing") {}

  std::string notification_subject() const { return stream_.notification_subject(); }

  // Reads the newest listing, without retrying. In a new cluster, it first stores an empty one.
  absl::StatusOr<Version> Read();
  // Applies `change` to the newest listing and stores the result, unless `change` fails or changes
  // nothing. Because of retries, `change` may run several times, and may find its edit already
  // made.
  absl::Status Change(absl::FunctionRef<absl::Status(stored::Listing&)> change);

 private:
  absl::Status Begin();

  const ClusterOptions& options_;
  const JetStream stream_;
  absl::Mutex mutex_;
  // The cluster id and the highest position among the listings read so far.
  uint64_t cluster_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t newest_ ABSL_GUARDED_BY(mutex_) = 0;
  // Since when NATS has been returning a listing older than `newest_`.
  std::optional<TimePoint> older_since_ ABSL_GUARDED_BY(mutex_);
};

// These return null if no entry matches.
stored::Listing::Entry* EntryWithId(stored::Listing& listing, uint64_t id);
const stored::Listing::Entry* LiveEntry(const stored::Listing& listing, std::string_view name);

}  // namespace dunlin::internal
