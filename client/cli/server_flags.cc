#include "client/cli/server_flags.h"

#include <utility>

#include "absl/strings/ascii.h"
#include "base/status.h"
#include "base/text.h"
#include "base/text_file.h"

namespace dunlin::internal {
namespace {

// Empty if there is no path.
absl::StatusOr<std::string> ReadFlagFile(std::string_view flag, const std::string& path) {
  if (path.empty()) return "";
  absl::StatusOr<std::string> text = ReadTextFile(path, "");
  if (!text.ok()) return InvalidArgument("{}: {}", flag, MessageOf(text.status()));
  return text;
}

absl::StatusOr<std::string> ReadPem(std::string_view flag, const std::string& path,
                                    std::string_view label) {
  DUNLIN_ASSIGN_OR_RETURN(std::string text, ReadFlagFile(flag, path));
  if (path.empty() || text.find(fmt::format("{}-----", label)) != std::string::npos) return text;
  return InvalidArgument("{}: {} holds no PEM {}", flag, path, label);
}

}  // namespace

ServerFlags::ServerFlags(Flags& flags) {
  flags.Text("--server", "HOST:PORT", address_, "The server's gRPC address, or several: a,b,c");
  flags.Duration("--timeout", timeout_, "Give up on a call after this long");
  flags.Integer("--retries", retries_, 0, 1'000'000,
                "Further rounds of the servers while none answers; 0 means 4 if there are several");
  flags.Text("--token-file", "FILE", token_file_, "Holds the token to send");
  flags.Switch("--tls", tls_, "Connect over TLS; the next four imply it");
  flags.Text("--ca-file", "FILE", ca_file_, "The authorities to trust, if not the system's");
  flags.Text("--client-cert", "FILE", certificate_file_, "For a server that requires one");
  flags.Text("--client-key", "FILE", key_file_, "That certificate's key");
  flags.Text("--server-name", "NAME", server_name_, "In the server's certificate, if not its HOST");
}

absl::StatusOr<ClientOptions> ServerFlags::Options() const {
  ClientOptions options{.timeout = timeout_};
  if (retries_ != 0) options.retries = retries_;
  DUNLIN_ASSIGN_OR_RETURN(options.token, ReadFlagFile("--token-file", token_file_));
  absl::StripAsciiWhitespace(&options.token);
  if (!token_file_.empty() && !IsToken(options.token)) {
    return InvalidArgument("--token-file: {} must hold one token, and nothing else", token_file_);
  }
  if (certificate_file_.empty() != key_file_.empty()) {
    return InvalidArgument("--client-cert and --client-key go together");
  }
  if (!tls_ && ca_file_.empty() && key_file_.empty() && server_name_.empty()) return options;
  TlsOptions& tls = options.tls.emplace(TlsOptions{.server_name = server_name_});
  DUNLIN_ASSIGN_OR_RETURN(tls.authorities, ReadPem("--ca-file", ca_file_, "CERTIFICATE"));
  DUNLIN_ASSIGN_OR_RETURN(tls.certificate,
                          ReadPem("--client-cert", certificate_file_, "CERTIFICATE"));
  DUNLIN_ASSIGN_OR_RETURN(tls.key, ReadPem("--client-key", key_file_, "PRIVATE KEY"));
  return options;
}

absl::StatusOr<Client> ServerFlags::Connect() const {
  DUNLIN_ASSIGN_OR_RETURN(ClientOptions options, Options());
  return Client(address_, std::move(options));
}

}  // namespace dunlin::internal
