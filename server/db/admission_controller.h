#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "base/memory_budget.h"
#include "base/quota.h"
#include "core/store/footprint.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The server's --max-* and --min-* flags, which docs/operations.md explains.
struct ServerLimits {
  uint64_t request_bytes = kDefaultMaxRequestBytes;
  uint64_t collections = 1024;
  // In one collection.
  uint64_t objects = 100'000'000;
  uint64_t fields = kMaxFields;
  // 0 means four fifths of what is available.
  uint64_t memory_bytes = 0;
  uint64_t queries = 1024;
  uint64_t watches = 100'000;
  // In one polygon.
  uint64_t polygon_vertices = 1'000'000;
  std::chrono::nanoseconds tick_interval = std::chrono::milliseconds(1);
};

// Enforces a server's limits. Each refusal is RESOURCE_EXHAUSTED, and names the flag. Any thread
// may call any method.
class AdmissionController {
 public:
  explicit AdmissionController(const ServerLimits& limits);

  const ServerLimits& limits() const { return limits_; }
  // What Borrow reserves from. The engine does too.
  const std::shared_ptr<MemoryBudget>& budget() const { return budget_; }

  // Whether a collection with `spec` may be created, when `collections` already exist.
  absl::Status CheckNew(const CollectionSpec& spec, uint64_t collections) const;
  absl::Status CheckShapes(const WithinQuery& query) const;

  absl::StatusOr<Quota::Share> AdmitQuery();
  absl::StatusOr<Quota::Share> AdmitWatch();
  // Reserves the memory to parse and execute a request of `bytes` encoded bytes.
  absl::StatusOr<Quota::Share> AdmitRequest(uint64_t bytes);
  // Reserves memory for a call. Even 0 bytes are refused while the process is over --max-memory.
  absl::StatusOr<Quota::Share> Borrow(uint64_t bytes) { return budget_->Reserve(bytes); }
  // An error while the process is over --max-memory.
  absl::Status CheckMemory() { return Borrow(0).status(); }

  // An empty reservation of the memory for collections. Grow enlarges it.
  Quota::Share NewReservation() { return Quota::Share(stored_); }
  // Adds `growth` to the reservation of a collection that has `objects` objects, unless that would
  // exceed --max-objects or max_stored_bytes().
  absl::Status Grow(Quota::Share& reservation, std::string_view collection, uint64_t objects,
                    const Footprint& growth) const;

  uint64_t stored_bytes() const { return stored_.used(); }
  // Collections may reserve three quarters of --max-memory. The rest is left for calls.
  uint64_t max_stored_bytes() const { return limits_.memory_bytes / 4 * 3; }

 private:
  ServerLimits limits_;
  Quota queries_;
  Quota watches_;
  Quota stored_;
  std::shared_ptr<MemoryBudget> budget_;
};

}  // namespace dunlin::internal
