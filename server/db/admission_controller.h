#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/store/footprint.h"
#include "dunlin/types.h"
#include "server/db/quota.h"

namespace dunlin::internal {

// docs/operations.md explains each.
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

// Holds a server to its limits. Each refusal is RESOURCE_EXHAUSTED, and names the flag. Any thread
// may call any method.
class AdmissionController {
 public:
  explicit AdmissionController(const ServerLimits& limits);

  const ServerLimits& limits() const { return limits_; }

  // For a new collection, given how many there are.
  absl::Status CheckNew(const CollectionSpec& spec, uint64_t collections) const;
  absl::Status CheckShapes(const WithinQuery& query) const;

  absl::StatusOr<Quota::Share> AdmitQuery();
  absl::StatusOr<Quota::Share> AdmitWatch();
  // Memory to parse a request of this size, and to act on it.
  absl::StatusOr<Quota::Share> AdmitRequest(uint64_t bytes);
  // Memory for the length of a call. Even 0 bytes are refused while the process is over the limit.
  absl::StatusOr<Quota::Share> Borrow(uint64_t bytes);
  // An error while the process is over the limit.
  absl::Status CheckMemory() { return Borrow(0).status(); }

  // An empty share of the memory for collections.
  Quota::Share NewReservation() { return Quota::Share(stored_); }
  // Adds `growth` to the reservation of a collection with this many objects.
  absl::Status Grow(Quota::Share& reservation, std::string_view collection, uint64_t objects,
                    const Footprint& growth) const;

  uint64_t stored_bytes() const { return stored_.used(); }
  // The rest is left for calls.
  uint64_t max_stored_bytes() const { return limits_.memory_bytes / 4 * 3; }

 private:
  ServerLimits limits_;
  Quota queries_;
  Quota watches_;
  Quota stored_;
  Quota borrowed_;
  std::atomic<std::chrono::steady_clock::time_point> next_trim_;
};

}  // namespace dunlin::internal
