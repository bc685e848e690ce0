#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// A HOST:PORT address, and the flag that gave it.
struct Endpoint {
  static absl::StatusOr<Endpoint> Parse(std::string_view flag, std::string_view text);

  std::string WithPort(int bound) const;
  std::string BareHost() const;
  // Whether the host resolves to any address that is not loopback.
  bool IsExposed() const;
  absl::Status CannotListen() const;

  std::string flag;
  // An IPv6 address keeps its brackets.
  std::string host;
  int port = 0;
};

}  // namespace dunlin::internal
