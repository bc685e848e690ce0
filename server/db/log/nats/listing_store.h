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

// A cluster's list of collections: the last message of one stream. Any thread may call any method.
class ListingStore {
 public:
  struct Version {
    uint64_t position = 0;
    stored::Listing listing;
  };

  ListingStore(Nats& nats, const ClusterOptions& options)
      : options_(options), stream_(nats, options.name + ".listing") {}

  std::string news_subject() const { return stream_.news_subject(); }

  // One attempt. The first server of a cluster starts an empty one.
  absl::StatusOr<Version> Read();
  // Stores what `change` makes of the newest listing, unless that fails or changes nothing. It may
  // be called several times, and may find its own change made.
  absl::Status Change(absl::FunctionRef<absl::Status(stored::Listing&)> change);

 private:
  absl::Status Begin();

  const ClusterOptions& options_;
  const JetStream stream_;
  absl::Mutex mutex_;
  // Of those read so far.
  uint64_t cluster_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t newest_ ABSL_GUARDED_BY(mutex_) = 0;
  std::optional<Moment> older_since_ ABSL_GUARDED_BY(mutex_);
};

// Null if there is none.
stored::Listing::Entry* EntryWithId(stored::Listing& listing, uint64_t id);
const stored::Listing::Entry* LiveEntry(const stored::Listing& listing, std::string_view name);

}  // namespace dunlin::internal
