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

// The servers that a client knows of, and what its calls share. Any thread may call any method.
class Connection {
 public:
  // With commas between.
  Connection(std::string_view addresses, ClientOptions options);

  const ClientOptions& options() const { return options_; }
  // What a request's columns may take, with room for its other fields.
  size_t max_column_bytes() const;

  // All of them, from the one that last served the collection. They last as long as this does.
  std::vector<const Peer*> PeersFor(std::string_view collection) const;
  void Prefer(std::string_view collection, const Peer& peer);
  // One that a server has told of. Null if it is no address, or one too many.
  const Peer* Meet(std::string_view address);

  // For one batch. It is given back afterwards, so that writers stay few.
  v1::Origin NextOrigin();
  void GiveBack(const v1::Origin& origin);

 private:
  const Peer& Add(std::string_view address) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const ClientOptions options_;
  const bool has_several_;
  mutable absl::Mutex mutex_;
  std::deque<Peer> peers_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, const Peer*, std::less<>> preferred_ ABSL_GUARDED_BY(mutex_);
  std::vector<v1::Origin> idle_writers_ ABSL_GUARDED_BY(mutex_);
};

// A new writer's, before its first batch.
v1::Origin NewOrigin();

}  // namespace dunlin::internal
