#include "client/lib/connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/support/channel_arguments.h>

#include <algorithm>
#include <chrono>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "proto/grpc_runtime.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

// A server that is silent for this long during a call is pinged, and given up after as long again.
constexpr int kKeepaliveMs = 30'000;

std::shared_ptr<grpc::ChannelCredentials> CredentialsFor(const std::optional<TlsOptions>& tls) {
  if (!tls) return grpc::InsecureChannelCredentials();
  // gRPC aborts on a key without a certificate. This way the server refuses the connection.
  if (tls->certificate.empty() || tls->key.empty()) return grpc::SslCredentials({tls->authorities});
  return grpc::SslCredentials({.pem_root_certs = tls->authorities,
                               .pem_private_key = tls->key,
                               .pem_cert_chain = tls->certificate});
}

}  // namespace

Connection::Connection(std::string_view address, ClientOptions options)
    : address_(address), options_(std::move(options)) {
  KeepGrpcRunning();
  grpc::ChannelArguments arguments;
  // Otherwise all of a process's channels to one address would share a socket.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  if (options_.tls && !options_.tls->server_name.empty()) {
    arguments.SetSslTargetNameOverride(options_.tls->server_name);
  }
  stub_ = v1::Dunlin::NewStub(
      grpc::CreateCustomChannel(address_, CredentialsFor(options_.tls), arguments));
}

size_t Connection::max_column_bytes() const {
  return std::max(options_.max_request_bytes, kMaxResponseBytes) - 16384;
}

void Connection::Prepare(grpc::ClientContext& context, bool timed) const {
  if (!options_.token.empty()) {
    // gRPC aborts on a header that is not printable. No server knows such a token.
    context.AddMetadata(
        kTokenHeader, std::string(kTokenScheme) + (IsToken(options_.token) ? options_.token : "?"));
  }
  // Anything longer means never, and could overflow the clock.
  if (!timed || !options_.timeout || *options_.timeout > std::chrono::years(100)) return;
  context.set_deadline(std::chrono::system_clock::now() + *options_.timeout);
}

absl::Status Connection::ToStatus(const grpc::Status& status) const {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  if (code != absl::StatusCode::kUnavailable) return {code, status.error_message()};
  if (status.error_message() == kServerIsStopping) {
    return Error(code, "{}: {}", address_, kServerIsStopping);
  }
  return Error(code, "cannot reach {}; is dunlin-server running there, {} TLS? ({})", address_,
               options_.tls ? "with" : "without", status.error_message());
}

}  // namespace dunlin::internal
