#pragma once

#include <grpcpp/client_context.h>

#include <deque>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "dunlin/client.h"
#include "dunlin/v1/dunlin.grpc.pb.h"

namespace dunlin::internal {

using Stub = v1::Dunlin::Stub;

// A channel to one server.
struct Peer {
  std::string address;
  std::unique_ptr<Stub> stub;
};

// The servers that a client knows of, and the state that its calls share. Thread-safe.
class Connection {
 public:
  // `addresses` is a comma-separated list.
  Connection(std::string_view addresses, ClientOptions options);

  const ClientOptions& options() const { return options_; }
  // The most bytes that a request's columns may take, leaving room for its other fields.
  size_t max_column_bytes() const;

  // All known servers, starting with the one that last served the collection. The pointers are
  // valid as long as the Connection is.
  std::vector<const Peer*> PeersFor(std::string_view collection) const;
  void Prefer(std::string_view collection, const Peer& peer);
  // Finds or adds a server that another server redirected to. Null if `address` is not HOST:PORT,
  // or if too many servers are known.
  const Peer* AddPeer(std::string_view address);

  // A writer id and sequence number for one batch, by which servers detect a retry. Release it
  // after the call, so that the id is reused and servers have few writers to remember.
  v1::Origin AcquireOrigin();
  void ReleaseOrigin(const v1::Origin& origin);

 private:
  const Peer& Add(std::string_view address) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const ClientOptions options_;
  const bool has_several_;
  mutable absl::Mutex mutex_;
  std::deque<Peer> peers_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, const Peer*, std::less<>> preferred_ ABSL_GUARDED_BY(mutex_);
  std::vector<v1::Origin> idle_writers_ ABSL_GUARDED_BY(mutex_);
};

// A random new writer id, with sequence number 0.
v1::Origin NewOrigin();

}  // namespace dunlin::internal
