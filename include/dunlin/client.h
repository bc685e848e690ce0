// A client of dunlin-server. It splits what is too large for one request, and hands answers over a
// row at a time, however they were cut into messages.
//
// Errors carry the server's status code and message. Given several replicas of a cluster, a call
// turns to the next while one is UNAVAILABLE or does not hold the collection, and a batch is still
// applied only once. Not repeated are a deletion, an import or export that has begun, and a
// streamed answer of which some was visited.
#ifndef DUNLIN_CLIENT_H_
#define DUNLIN_CLIENT_H_

#include <chrono>
#include <cstdint>
#include <functional>
#include <iosfwd>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "dunlin/types.h"

namespace dunlin {

namespace internal {
class Connection;
class RowStore;
class UpdatePipeline;
class WatchReader;
}  // namespace internal

// The first three are PEM text, not paths.
struct TlsOptions {
  // Those that may have signed the server's certificate. If empty, the system's.
  std::string authorities;
  // For a server that requires a certificate of its clients.
  std::string certificate;
  std::string key;
  // The name in the server's certificate, if that is not the address's host.
  std::string server_name;
};

struct ClientOptions {
  // The deadline of each call, but for an UpdateStream or a Subscription. If unset, calls wait as
  // long as it takes.
  std::optional<std::chrono::nanoseconds> timeout;
  // Sent with each call, unless empty. Without TLS, it goes in the clear.
  std::string token;
  std::optional<TlsOptions> tls;
  // The server's --max-request-size, at least 2 MiB. What is larger is split.
  size_t max_request_bytes = kDefaultMaxRequestBytes;
  // Further rounds of the servers while none is available, after pauses that double from 0.2 s to
  // 2 s. If unset, 4 once several servers are known, and otherwise none.
  std::optional<int> retries;
};

struct ReadOptions {
  // Waits until this tick has closed.
  uint64_t min_tick = 0;
  // Reads exactly this tick. An earlier one than the newest is ABORTED unless it is still kept.
  std::optional<uint64_t> at_tick;
  // Shares a Nearest or Within out among all replicas that can be reached, at one tick.
  bool split = false;
};

struct Object {
  Id id;
  // The id was asked for, but the tick does not hold it.
  bool missing = false;
  std::span<const double> coordinates;
  // One value in each of the collection's fields.
  FieldSlices fields;
};

// A whole answer in memory: row i belongs to point, member or shape i, and AllObjects come in id
// order. Immutable and cheap to copy. Its rows are valid while it is.
class Answer {
 public:
  uint64_t tick() const { return tick_; }
  size_t size() const;
  Row operator[](size_t index) const;

 private:
  friend class Client;
  Answer(uint64_t tick, std::shared_ptr<const internal::RowStore> rows);

  uint64_t tick_;
  std::shared_ptr<const internal::RowStore> rows_;
};

// The fastest way to send updates: batches go in pieces, and the server applies one while the next
// is on its way. A tick closed by the clock or another writer may therefore show part of a batch.
// For one thread at a time. Destroying the stream abandons what was not flushed.
class UpdateStream {
 public:
  UpdateStream(UpdateStream&& other) noexcept;
  UpdateStream& operator=(UpdateStream&& other) noexcept;
  ~UpdateStream();

  // Checks the whole batch before sending any of it; after INVALID_ARGUMENT the stream goes on.
  // Any other error is final. Waits only if the server has fallen behind.
  absl::Status Write(const Batch& batch);

  // Waits until all that was written is applied. Returns the first tick that shows all of it, and
  // the reports ignored since the last Flush.
  absl::StatusOr<UpdateResult> Flush();

 private:
  friend class Client;
  explicit UpdateStream(std::unique_ptr<internal::UpdatePipeline> pipeline);

  std::unique_ptr<internal::UpdatePipeline> pipeline_;
};

// The answers of a standing query, as they arrive. A reader that falls behind gets what is already
// on its way, and then the newest tick. Destroying it ends the query.
class Subscription {
 public:
  Subscription(Subscription&& other) noexcept;
  Subscription& operator=(Subscription&& other) noexcept;
  ~Subscription();

  // Waits for the next event, whose columns are valid until the next call. For one thread at a
  // time. An error is final: NOT_FOUND if a collection was deleted, and UNAVAILABLE if no server
  // can go on with it. One that takes over starts with the next tick. With changes_only the events
  // then still add up, for which the client keeps a copy of the answer's ids.
  absl::StatusOr<WatchEvent> Next();

  // From any thread. Makes Next return CANCELLED.
  void Cancel();

 private:
  friend class Client;
  explicit Subscription(std::unique_ptr<internal::WatchReader> reader);

  std::unique_ptr<internal::WatchReader> reader_;
};

// A connection to each server, made when first needed. Copies share them, and any thread may use
// them.
class Client {
 public:
  // HOST:PORT, or several with commas between. It starts with any one, and stays with that.
  explicit Client(std::string_view addresses = kDefaultAddress, ClientOptions options = {});

  // Repeating a call with the same spec succeeds; another spec is ALREADY_EXISTS.
  absl::StatusOr<CollectionInfo> CreateCollection(const CollectionSpec& spec) const;
  absl::StatusOr<CollectionInfo> GetCollection(std::string_view collection) const;
  // Of all servers that answer, in name order.
  absl::StatusOr<std::vector<CollectionInfo>> ListCollections() const;
  absl::Status DeleteCollection(std::string_view collection) const;

  // Writes all of a collection, its open tick included, and returns its newest closed tick.
  absl::StatusOr<uint64_t> ExportCollection(std::string_view collection, std::ostream& out) const;
  // Creates a collection from an export, whole or not at all. Its name, which must be free, is
  // `name` or else the one that it had.
  absl::StatusOr<CollectionInfo> ImportCollection(std::istream& in,
                                                  std::string_view name = {}) const;

  // Applies a batch whole or not at all. One above the request limit, by default about 2.7 million
  // 2-D objects, goes as through an UpdateStream.
  absl::StatusOr<UpdateResult> Update(std::string_view collection, const Batch& batch) const;
  absl::StatusOr<UpdateStream> OpenUpdateStream(std::string_view collection) const;

  // The next three pass each result to `visit`, during which it is valid, and return the tick that
  // all came from. An error from `visit` cancels the call and is returned. Ids or shapes above the
  // request limit go in several requests, and are ABORTED if ticks keep closing between them.

  // The objects with these ids, or all objects in id order.
  absl::StatusOr<uint64_t> GetObjects(std::string_view collection, const std::optional<Ids>& ids,
                                      const std::function<absl::Status(const Object&)>& visit,
                                      const ReadOptions& options = {}) const;
  // Rows in any order, in constant memory. One too long for a message comes in several parts.
  absl::StatusOr<uint64_t> StreamNearest(std::string_view collection, const NearestQuery& query,
                                         const std::function<absl::Status(const Row&)>& visit,
                                         const ReadOptions& options = {}) const;
  absl::StatusOr<uint64_t> StreamWithin(std::string_view collection, const WithinQuery& query,
                                        const std::function<absl::Status(const Row&)>& visit,
                                        const ReadOptions& options = {}) const;

  absl::StatusOr<Answer> Nearest(std::string_view collection, const NearestQuery& query,
                                 const ReadOptions& options = {}) const;
  absl::StatusOr<Answer> Within(std::string_view collection, const WithinQuery& query,
                                const ReadOptions& options = {}) const;

  // Returns once the server has accepted the query, which must fit in one request.
  absl::StatusOr<Subscription> Watch(std::string_view collection, const WatchQuery& query,
                                     const ReadOptions& options = {}) const;

 private:
  std::shared_ptr<internal::Connection> connection_;
};

}  // namespace dunlin

#endif  // DUNLIN_CLIENT_H_
