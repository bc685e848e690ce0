#include "server/db/log/errors.h"

#include <spdlog/spdlog.h>

#include <exception>
#include <new>

#include "absl/strings/cord.h"
#include "base/memory_budget.h"
#include "base/status.h"
#include "base/text.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

absl::Status Unavailable(const std::string& message, const char* reason) {
  absl::Status status = absl::UnavailableError(message);
  status.SetPayload(kUnavailableTrailer, absl::Cord(reason));
  return status;
}

}  // namespace

absl::Status RunCatching(absl::FunctionRef<absl::Status()> step) {
  try {
    return step();
  } catch (const OverBudget& refusal) {
    return refusal.status;
  } catch (const std::bad_alloc&) {
    spdlog::error("some work ran out of memory");
    return absl::ResourceExhaustedError("the server is out of memory");
  } catch (const std::exception& error) {
    spdlog::error("some work failed: {}", Quoted(error.what()));
    return absl::InternalError(error.what());
  }
}

absl::Status ServerIsStopping() { return Unavailable(kServerIsStopping, kUnavailableStopping); }

absl::Status ReplicaRefusal(std::string_view why) {
  return Unavailable(fmt::format("{}{}", kReplicaRefusal, why), kUnavailableReplica);
}

}  // namespace dunlin::internal
