#pragma once

#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// Creates a collection like `spec` under a fresh name that starts with `prefix`, passes the name to
// `use`, and deletes the collection. Interrupts are deferred, so `use` must check for them.
absl::Status WithScratchCollection(const Client& client, std::string_view prefix,
                                   CollectionSpec spec,
                                   absl::FunctionRef<absl::Status(const std::string&)> use);

}  // namespace dunlin::internal
