// A client of dunlin-server. It splits input that is too large for one request, and delivers
// answers a row at a time, however the server divided them into messages.
//
// Errors carry the server's status code and message. Given several replicas of a cluster, a call
// fails over to the next replica if one is UNAVAILABLE or does not hold the collection, and a batch
// is still applied only once. These are never retried: a deletion, an import or export that has
// begun, and a streamed answer once any of it has been passed to the visitor.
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

// `authorities`, `certificate` and `key` are PEM text, not paths.
struct TlsOptions {
  // The CA certificates that may have signed the server's. If empty, the system's are trusted.
  std::string authorities;
  // The client's certificate and private key, for a server that requires mutual TLS.
  std::string certificate;
  std::string key;
  // The name in the server's certificate, if that is not the address's host.
  std::string server_name;
};

struct ClientOptions {
  // The time limit of each call, retries included. It does not apply to an UpdateStream or a
  // Subscription. If unset, calls wait as long as it takes.
  std::optional<std::chrono::nanoseconds> timeout;
  // A bearer token, sent with each call unless empty. Without TLS, it is sent unencrypted.
  std::string token;
  std::optional<TlsOptions> tls;
  // The server's --max-request-size, at least 2 MiB. Larger batches and queries are split.
  size_t max_request_bytes = kDefaultMaxRequestBytes;
  // How many more times a call tries every server if none is available. The backoff between rounds
  // doubles from 0.2 s to 2 s. If unset, 4 once several servers are known, and otherwise 0.
  std::optional<int> retries;
};

struct ReadOptions {
  // Waits until this tick has closed.
  uint64_t min_tick = 0;
  // Reads exactly this tick. The read is ABORTED if the server no longer keeps the tick.
  std::optional<uint64_t> at_tick;
  // Divides a Nearest or Within query among all reachable replicas, which answer from one tick.
  bool split = false;
};

// One result of Client::GetObjects.
struct Object {
  Id id;
  // The id was asked for, but the tick does not hold it.
  bool missing = false;
  std::span<const double> coordinates;
  // One value in each of the collection's fields.
  FieldSlices fields;
};

// A whole answer in memory: row i belongs to point, member or shape i, and AllObjects come in id
// order. Immutable and cheap to copy. A Row is valid as long as its Answer is.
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

// The fastest way to send updates: a batch above 384 KiB is split into pieces, and the server
// applies one piece while the next is in flight. A tick closed by the clock or another writer may
// therefore show part of a batch. Use the stream from one thread at a time. Destroying it abandons
// unflushed batches, which may or may not be applied.
class UpdateStream {
 public:
  UpdateStream(UpdateStream&& other) noexcept;
  UpdateStream& operator=(UpdateStream&& other) noexcept;
  ~UpdateStream();

  // Checks the whole batch before sending any of it; if that check fails with INVALID_ARGUMENT, the
  // stream stays usable. Any other error is final. Blocks only if the server has fallen behind.
  absl::Status Write(const Batch& batch);

  // Waits until all that was written is applied. Returns the first tick that shows all of it, and
  // the number of reports ignored since the last Flush.
  absl::StatusOr<UpdateResult> Flush();

 private:
  friend class Client;
  explicit UpdateStream(std::unique_ptr<internal::UpdatePipeline> pipeline);

  std::unique_ptr<internal::UpdatePipeline> pipeline_;
};

// The answers of a standing query, as they arrive. A reader that falls behind gets the events
// already in flight, and then skips to the newest tick. Destroying the Subscription ends the query.
class Subscription {
 public:
  Subscription(Subscription&& other) noexcept;
  Subscription& operator=(Subscription&& other) noexcept;
  ~Subscription();

  // Waits for the next event, whose columns are valid until the next call. For one thread at a
  // time. An error is final: NOT_FOUND if a collection was deleted, and UNAVAILABLE if no server
  // can continue the query. After a failover, the new server starts with the next tick. With
  // changes_only, its first events are still relative to those already delivered; to compute them,
  // the client keeps a copy of the answer's ids.
  absl::StatusOr<WatchEvent> Next();

  // Makes Next return CANCELLED. Any thread may call it.
  void Cancel();

 private:
  friend class Client;
  explicit Subscription(std::unique_ptr<internal::WatchReader> reader);

  std::unique_ptr<internal::WatchReader> reader_;
};

// Holds a connection to each server, made when first needed. Copies of a Client share the
// connections. Thread-safe.
class Client {
 public:
  // `addresses` is HOST:PORT, or a comma-separated list. The client picks one at random, and keeps
  // using it until it fails.
  explicit Client(std::string_view addresses = kDefaultAddress, ClientOptions options = {});

  // Repeating a call with the same spec succeeds; another spec is ALREADY_EXISTS.
  absl::StatusOr<CollectionInfo> CreateCollection(const CollectionSpec& spec) const;
  absl::StatusOr<CollectionInfo> GetCollection(std::string_view collection) const;
  // The collections of all servers that answer, in name order.
  absl::StatusOr<std::vector<CollectionInfo>> ListCollections() const;
  absl::Status DeleteCollection(std::string_view collection) const;

  // Writes all of a collection, its open tick included, and returns its newest closed tick.
  absl::StatusOr<uint64_t> ExportCollection(std::string_view collection, std::ostream& out) const;
  // Creates a collection from an export, whole or not at all. It is called `name` or, if that is
  // empty, by its name in the export. No existing collection may have that name.
  absl::StatusOr<CollectionInfo> ImportCollection(std::istream& in,
                                                  std::string_view name = {}) const;

  // Applies a batch whole or not at all, if it fits in one request: by default, up to about 2.7
  // million 2-D objects. A larger batch is checked and then split into several, as by an
  // UpdateStream, and each of those applies whole. Removals go first, and only the last piece
  // closes the tick. A failure may then leave the earlier pieces applied, and a tick closed by the
  // clock or another writer may show part of the batch.
  absl::StatusOr<UpdateResult> Update(std::string_view collection, const Batch& batch) const;
  absl::StatusOr<UpdateStream> OpenUpdateStream(std::string_view collection) const;

  // GetObjects, StreamNearest and StreamWithin pass each result to `visit`, and return the tick
  // that all results came from. A result is valid only during its visit. An error from `visit`
  // cancels the call and is returned. Ids or shapes above the request limit go in several requests,
  // and the call is ABORTED if ticks keep closing between those.

  // The objects with these ids, or all objects in id order.
  absl::StatusOr<uint64_t> GetObjects(std::string_view collection, const std::optional<Ids>& ids,
                                      const std::function<absl::Status(const Object&)>& visit,
                                      const ReadOptions& options = {}) const;
  // Visits rows in any order, in constant memory. A row too long for one message comes in parts.
  absl::StatusOr<uint64_t> StreamNearest(std::string_view collection, const NearestQuery& query,
                                         const std::function<absl::Status(const Row&)>& visit,
                                         const ReadOptions& options = {}) const;
  absl::StatusOr<uint64_t> StreamWithin(std::string_view collection, const WithinQuery& query,
                                        const std::function<absl::Status(const Row&)>& visit,
                                        const ReadOptions& options = {}) const;

  // Nearest and Within collect the whole answer in memory, with its rows in the query's order.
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
