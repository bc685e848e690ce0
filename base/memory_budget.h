#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <new>
#include <utility>

#include "absl/status/statusor.h"
#include "base/quota.h"

namespace dunlin::internal {

// How a refusal leaves code that otherwise fails only for lack of memory.
struct OverBudget : std::bad_alloc {
  explicit OverBudget(absl::Status refusal) : status(std::move(refusal)) {}

  absl::Status status;
};

// The server's --max-memory. Work reserves from it before it allocates, and lets the reservation go
// once the memory is resident, since it counts from then on. Thread-safe.
class MemoryBudget {
 public:
  explicit MemoryBudget(uint64_t limit) : limit_(limit) {}

  // RESOURCE_EXHAUSTED if the process and all reservations would pass the limit. Even 0 bytes are
  // refused while the process is over it.
  absl::StatusOr<Quota::Share> Reserve(uint64_t bytes);
  Quota::Share ReserveNothing() { return Quota::Share(reserved_); }

 private:
  const uint64_t limit_;
  Quota reserved_;
  // The earliest time at which freed memory may again be returned to the system.
  std::atomic<std::chrono::steady_clock::time_point> next_trim_;
};

// For a query's large allocations. Reserves nothing without a `budget`, or for a few megabytes, so
// that small queries and watches go on while memory is short. Throws OverBudget.
[[nodiscard]] Quota::Share ReserveIfLarge(MemoryBudget* budget, uint64_t bytes);

}  // namespace dunlin::internal
