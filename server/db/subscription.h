#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/db/database.h"

namespace dunlin::internal {

// One client's standing query on a Database. It counts toward --max-watches while it exists, and
// occupies no thread. For one thread at a time.
class Subscription {
 public:
  // RESOURCE_EXHAUSTED if too many exist. `database` must outlive the subscription.
  static absl::StatusOr<Subscription> Begin(Database& database);

  // Whether Open could have to wait for other servers.
  bool MayWaitToOpen(std::string_view collection, const WatchQuery& query) const;
  // Starts the query. It must succeed before Next is called.
  absl::Status Open(std::string_view collection, const WatchQuery& query, WatchOptions options);

  // An error once the subscription must end, because the server is stopping or because this
  // replica is far behind. No on_ready announces that.
  absl::Status Check() const;
  // Like WatchStream::Next, with the errors of Check too.
  absl::StatusOr<std::shared_ptr<const WatchEvent>> Next(std::chrono::nanoseconds timeout);
  // Stops the query and frees its memory. Once this returns, on_ready is not called again.
  void Close() { stream_.reset(); }

 private:
  Subscription(Database& database, Quota::Share slot)
      : database_(&database), slot_(std::move(slot)) {}

  absl::Status CheckReplica() const;
  // A replica closes a collection in order to load it again. That is UNAVAILABLE, not NOT_FOUND.
  absl::Status Explain(const absl::Status& error) const;

  Database* database_;
  Quota::Share slot_;
  // The searched collection, and the one whose objects are the centers if that is named.
  std::vector<std::string> collections_;
  std::optional<WatchStream> stream_;
  std::optional<uint64_t> last_tick_;
};

}  // namespace dunlin::internal
