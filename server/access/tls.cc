#include "server/access/tls.h"

#include <grpcpp/security/server_credentials.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <system_error>

#include "base/status.h"
#include "base/text_file.h"

namespace dunlin::internal {
namespace {

absl::Status Unusable(std::string_view flag, std::string_view path, std::string_view expected) {
  const auto error = ERR_peek_error();
  const char* const reason = ERR_reason_error_string(error);
  std::string why = reason == nullptr ? "no reason given" : reason;
  if (ERR_SYSTEM_ERROR(error)) why = std::generic_category().message(ERR_GET_REASON(error));
  ERR_clear_error();
  return InvalidArgument("{}: cannot use {} as {} ({})", flag, path, expected, why);
}

}  // namespace

absl::Status SetUpHttps(const TlsFiles& files, SSL_CTX& context) {
  SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION);
  // Without this callback, OpenSSL would prompt on the terminal for an encrypted key's password.
  SSL_CTX_set_default_passwd_cb(&context, [](char*, int, int, void*) { return 0; });
  if (SSL_CTX_use_certificate_chain_file(&context, files.certificate.c_str()) != 1) {
    return Unusable("--tls-cert", files.certificate, "a PEM certificate");
  }
  if (SSL_CTX_use_PrivateKey_file(&context, files.key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(&context) != 1) {
    return Unusable("--tls-key", files.key, "the certificate's PEM key, with no password");
  }
  if (files.client_authorities.empty()) return absl::OkStatus();
  if (SSL_CTX_load_verify_locations(&context, files.client_authorities.c_str(), nullptr) != 1) {
    return Unusable("--tls-client-ca", files.client_authorities, "PEM certificates");
  }
  SSL_CTX_set_verify(&context, SSL_VERIFY_PEER, nullptr);
  // Without a session id context, OpenSSL fails clients that resume a session.
  constexpr unsigned char kSessionContext[] = "dunlin";
  SSL_CTX_set_session_id_context(&context, kSessionContext, sizeof(kSessionContext));
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> GrpcCredentials(const TlsFiles& files) {
  if (files.certificate.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options;
  auto& pair = options.pem_key_cert_pairs.emplace_back();
  DUNLIN_ASSIGN_OR_RETURN(pair.cert_chain, ReadTextFile(files.certificate, ""));
  DUNLIN_ASSIGN_OR_RETURN(pair.private_key, ReadTextFile(files.key, ""));
  if (!files.client_authorities.empty()) {
    DUNLIN_ASSIGN_OR_RETURN(options.pem_root_certs, ReadTextFile(files.client_authorities, ""));
    options.client_certificate_request = GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
  }
  return grpc::SslServerCredentials(options);
}

}  // namespace dunlin::internal
