#include "client/cli/scratch_collection.h"

#include <random>

#include "base/status.h"
#include "client/cli/interrupt.h"

namespace dunlin::internal {

absl::Status WithScratchCollection(const Client& client, std::string_view prefix,
                                   CollectionSpec spec,
                                   absl::FunctionRef<absl::Status(const std::string&)> use) {
  std::random_device random;
  spec.name = fmt::format("{}-{:08x}{:08x}", prefix, random(), random());
  DeferInterrupts();
  DUNLIN_RETURN_IF_ERROR(client.CreateCollection(spec).status());
  absl::Status status = use(spec.name);
  status.Update(client.DeleteCollection(spec.name));
  return status;
}

}  // namespace dunlin::internal
