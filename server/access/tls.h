#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

struct ssl_ctx_st;
namespace grpc {
class ServerCredentials;
}  // namespace grpc

namespace dunlin::internal {

// Paths of PEM files, for both ports. Without a certificate there is no TLS.
struct TlsFiles {
  std::string certificate;
  std::string key;
  // If set, clients need a certificate that one of these authorities signed.
  std::string client_authorities;
};

// Asks clients for their certificate, and refuses a bad one, but lets in those with none: probes
// have none. An error names the flag.
absl::Status SetUpHttps(const TlsFiles& files, ssl_ctx_st& context);

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> GrpcCredentials(const TlsFiles& files);

}  // namespace dunlin::internal
