#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

struct ssl_ctx_st;
namespace grpc {
class ServerCredentials;
}  // namespace grpc

namespace dunlin::internal {

// Paths of the PEM files for both the gRPC and the HTTP port. With no certificate, TLS is off.
struct TlsFiles {
  std::string certificate;
  std::string key;
  // If set, clients need a certificate that one of these authorities signed.
  std::string client_authorities;
};

// Configures TLS for the HTTP port. With client authorities, the handshake refuses a bad client
// certificate but accepts a client with none, because health probes have none. Errors name the
// flag.
absl::Status SetUpHttps(const TlsFiles& files, ssl_ctx_st& context);

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> GrpcCredentials(const TlsFiles& files);

}  // namespace dunlin::internal
