#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// The HOST:PORT of a flag.
struct Endpoint {
  static absl::StatusOr<Endpoint> Parse(std::string_view flag, std::string_view text);

  std::string WithPort(int bound) const;
  std::string BareHost() const;
  // Whether the host stands for any address that is not loopback.
  bool IsExposed() const;
  absl::Status CannotListen() const;

  std::string flag;
  // An IPv6 address keeps its brackets.
  std::string host;
  int port = 0;
};

}  // namespace dunlin::internal
