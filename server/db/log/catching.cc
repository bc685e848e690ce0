#include "server/db/log/catching.h"

#include <spdlog/spdlog.h>

#include <exception>
#include <new>

#include "base/text.h"

namespace dunlin::internal {

absl::Status RunCatching(absl::FunctionRef<absl::Status()> step) {
  try {
    return step();
  } catch (const std::bad_alloc&) {
    spdlog::error("some work ran out of memory");
    return absl::ResourceExhaustedError("the server is out of memory");
  } catch (const std::exception& error) {
    spdlog::error("some work failed: {}", Quoted(error.what()));
    return absl::InternalError(error.what());
  }
}

}  // namespace dunlin::internal
