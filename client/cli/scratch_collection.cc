#include "client/cli/scratch_collection.h"

#include "base/random_id.h"
#include "base/status.h"
#include "client/cli/interrupt.h"

namespace dunlin::internal {

absl::Status WithScratchCollection(const Client& client, std::string_view prefix,
                                   CollectionSpec spec,
                                   absl::FunctionRef<absl::Status(const std::string&)> use) {
  spec.name = fmt::format("{}-{:016x}", prefix, RandomId());
  DeferInterrupts();
  DUNLIN_RETURN_IF_ERROR(client.CreateCollection(spec).status());
  absl::Status status = use(spec.name);
  status.Update(client.DeleteCollection(spec.name));
  return status;
}

}  // namespace dunlin::internal
