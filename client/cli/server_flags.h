#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "base/flags.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// How a command reaches its server. These flags' names differ from dunlin-server's, since both
// programs read the same DUNLIN_* variables.
class ServerFlags {
 public:
  explicit ServerFlags(Flags& flags);

  const std::string& address() const { return address_; }
  // These read the files that the flags name.
  absl::StatusOr<ClientOptions> Options() const;
  absl::StatusOr<Client> Connect() const;

 private:
  std::string address_{kDefaultAddress};
  std::optional<std::chrono::nanoseconds> timeout_;
  int retries_ = 0;
  std::string token_file_;
  bool tls_ = false;
  std::string ca_file_;
  std::string certificate_file_;
  std::string key_file_;
  std::string server_name_;
};

}  // namespace dunlin::internal
