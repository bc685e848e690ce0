#include "server/db/admission_controller.h"

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/system_memory.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

// Bytes of memory per byte of request. Short names grow about this much when parsed into strings,
// and so do points when turned into a query batch.
constexpr uint64_t kParsedPerWireByte = 8;
// A request up to this size reserves nothing, so that removals and deletions work even when memory
// is full.
constexpr uint64_t kSmallRequestBytes = uint64_t{64} << 10;

template <typename... Args>
absl::Status OverLimit(fmt::format_string<Args...> format, Args&&... args) {
  return Error(absl::StatusCode::kResourceExhausted, format, std::forward<Args>(args)...);
}

absl::StatusOr<Quota::Share> TakeOne(Quota& quota, uint64_t limit, std::string_view things) {
  Quota::Share share(quota);
  if (share.TryGrow(1, limit)) return share;
  return OverLimit("the server is at its limit of {0} {1} at once (--max-{1}); try again later",
                   limit, things);
}

}  // namespace

AdmissionController::AdmissionController(const ServerLimits& limits) : limits_(limits) {
  if (limits_.memory_bytes == 0) limits_.memory_bytes = AvailableMemory() / 5 * 4;
  budget_ = std::make_shared<MemoryBudget>(limits_.memory_bytes);
}

absl::Status AdmissionController::CheckNew(const CollectionSpec& spec, uint64_t collections) const {
  if (spec.fields.size() > limits_.fields) {
    return OverLimit("spec.fields: {} are over the server's limit of {} (--max-fields)",
                     spec.fields.size(), limits_.fields);
  }
  if (spec.tick_interval && *spec.tick_interval < limits_.tick_interval) {
    return OverLimit(
        "spec.tick_interval: {} is under the server's limit of {} (--min-tick-interval)",
        FormatDuration(*spec.tick_interval), FormatDuration(limits_.tick_interval));
  }
  if (collections < limits_.collections) return absl::OkStatus();
  return OverLimit("the server is at its limit of {} collections (--max-collections); delete one",
                   limits_.collections);
}

absl::Status AdmissionController::CheckShapes(const WithinQuery& query) const {
  const auto* const shapes = std::get_if<Polygons>(&query.shapes);
  for (size_t i = 0; shapes != nullptr && i < shapes->polygons.size(); ++i) {
    uint64_t vertices = 0;
    for (const Points& ring : shapes->polygons[i].rings) vertices += ring.coordinates.size() / 2;
    if (vertices <= limits_.polygon_vertices) continue;
    return OverLimit(
        "polygons[{}]: {} vertices are over the server's limit of {} (--max-polygon-vertices)", i,
        vertices, limits_.polygon_vertices);
  }
  return absl::OkStatus();
}

absl::StatusOr<Quota::Share> AdmissionController::AdmitQuery() {
  return TakeOne(queries_, limits_.queries, "queries");
}

absl::StatusOr<Quota::Share> AdmissionController::AdmitWatch() {
  return TakeOne(watches_, limits_.watches, "watches");
}

absl::StatusOr<Quota::Share> AdmissionController::AdmitRequest(uint64_t bytes) {
  if (bytes > limits_.request_bytes) {
    return OverLimit("request: {} bytes are over the server's limit of {} (--max-request-size)",
                     bytes, FormatBytes(limits_.request_bytes));
  }
  if (bytes <= kSmallRequestBytes) return budget_->ReserveNothing();
  return Borrow(bytes * kParsedPerWireByte);
}

absl::Status AdmissionController::Grow(Quota::Share& reservation, std::string_view collection,
                                       uint64_t objects, const Footprint& growth) const {
  if (growth.objects != 0 && objects + growth.objects > limits_.objects) {
    return OverLimit(
        "ids: {} new ones would take {} from {} objects past the server's limit of {} "
        "(--max-objects); removed objects count until their tick closes",
        growth.objects, Quoted(collection), objects, limits_.objects);
  }
  if (growth.bytes == 0 || reservation.TryGrow(growth.bytes, max_stored_bytes())) {
    return absl::OkStatus();
  }
  return OverLimit(
      "the batch needs {} of memory, and collections hold {} of the {} that the server's limit of "
      "{} (--max-memory) leaves them; remove objects or a collection",
      FormatBytes(growth.bytes), FormatBytes(stored_bytes()), FormatBytes(max_stored_bytes()),
      FormatBytes(limits_.memory_bytes));
}

}  // namespace dunlin::internal
