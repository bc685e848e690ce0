#include "client/cpp/connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/support/channel_arguments.h>

#include <algorithm>
#include <random>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/random_id.h"
#include "base/text.h"
#include "proto/grpc_runtime.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

// A server that is silent for this long during a call is pinged, and given up after as long again.
constexpr int kKeepaliveMs = 30'000;
// Replaces kKeepaliveMs if there are other servers to fail over to. Servers drop a client that
// pings every 5 s.
constexpr int kFailoverKeepaliveMs = 6000;
constexpr size_t kMaxPeers = 1024;
constexpr size_t kMaxPreferences = 4096;

std::shared_ptr<grpc::ChannelCredentials> CredentialsFor(const std::optional<TlsOptions>& tls) {
  if (!tls) return grpc::InsecureChannelCredentials();
  // gRPC aborts on a key without a certificate. With neither, the server refuses the connection.
  if (tls->certificate.empty() || tls->key.empty()) return grpc::SslCredentials({tls->authorities});
  return grpc::SslCredentials({.pem_root_certs = tls->authorities,
                               .pem_private_key = tls->key,
                               .pem_cert_chain = tls->certificate});
}

}  // namespace

Connection::Connection(std::string_view addresses, ClientOptions options)
    : options_(std::move(options)), has_several_(addresses.find(',') != std::string_view::npos) {
  KeepGrpcRunning();
  std::vector<std::string> list = absl::StrSplit(AsAbsl(addresses), ',', absl::SkipWhitespace());
  // Spreads clients that have the same list over its servers.
  std::ranges::shuffle(list, std::random_device());
  const absl::MutexLock lock(&mutex_);
  for (const std::string& address : list) Add(AsStd(absl::StripAsciiWhitespace(address)));
  if (peers_.empty()) Add(addresses);
}

const Peer& Connection::Add(std::string_view address) {
  const auto known = std::ranges::find(peers_, address, &Peer::address);
  if (known != peers_.end()) return *known;
  grpc::ChannelArguments arguments;
  // Otherwise all of a process's channels to one address would share a socket.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  const bool has_others = has_several_ || !peers_.empty();
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, has_others ? kFailoverKeepaliveMs : kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, has_others ? kFailoverKeepaliveMs : kKeepaliveMs);
  // Newer versions of gRPC take the timeout of a keepalive ping from here.
  arguments.SetInt("grpc.http2.ping_timeout_ms", has_others ? kFailoverKeepaliveMs : kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // In spite of its name, this argument is the connection timeout.
  if (has_others) arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, kFailoverKeepaliveMs);
  // Reconnect quickly, so that a restarted server is found before the retries run out.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  if (options_.tls && !options_.tls->server_name.empty()) {
    arguments.SetSslTargetNameOverride(options_.tls->server_name);
  }
  const std::string target(address);
  return peers_.emplace_back(Peer{target, v1::Dunlin::NewStub(grpc::CreateCustomChannel(
                                              target, CredentialsFor(options_.tls), arguments))});
}

size_t Connection::max_column_bytes() const {
  return std::max(options_.max_request_bytes, kMaxResponseBytes) - 16384;
}

std::vector<const Peer*> Connection::PeersFor(std::string_view collection) const {
  const absl::ReaderMutexLock lock(&mutex_);
  std::vector<const Peer*> order;
  order.reserve(peers_.size());
  for (const Peer& peer : peers_) order.push_back(&peer);
  if (const auto found = preferred_.find(collection); found != preferred_.end()) {
    std::ranges::rotate(order, std::ranges::find(order, found->second));
  }
  return order;
}

void Connection::Prefer(std::string_view collection, const Peer& peer) {
  const absl::MutexLock lock(&mutex_);
  if (preferred_.size() >= kMaxPreferences) preferred_.clear();
  preferred_[std::string(collection)] = &peer;
}

const Peer* Connection::AddPeer(std::string_view address) {
  const absl::MutexLock lock(&mutex_);
  return IsHostAndPort(address) && peers_.size() < kMaxPeers ? &Add(address) : nullptr;
}

v1::Origin Connection::AcquireOrigin() {
  const absl::MutexLock lock(&mutex_);
  if (idle_writers_.empty()) idle_writers_.push_back(NewOrigin());
  v1::Origin origin = std::move(idle_writers_.back());
  idle_writers_.pop_back();
  origin.set_sequence(origin.sequence() + 1);
  return origin;
}

void Connection::ReleaseOrigin(const v1::Origin& origin) {
  const absl::MutexLock lock(&mutex_);
  idle_writers_.push_back(origin);
}

v1::Origin NewOrigin() {
  v1::Origin origin;
  origin.set_writer(RandomId());
  return origin;
}

}  // namespace dunlin::internal
