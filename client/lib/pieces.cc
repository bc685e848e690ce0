#include "client/lib/pieces.h"

#include <algorithm>

namespace dunlin::internal {
namespace {

// A tag, and a length of up to two bytes.
constexpr size_t kNameOverhead = 3;

}  // namespace

size_t WireBytes(const Ids& ids) {
  size_t bytes = ids.numbers.size_bytes();
  for (const std::string_view name : ids.names) bytes += name.size() + kNameOverhead;
  return bytes;
}

size_t WireBytes(const Batch& batch) {
  return WireBytes(batch.ids) + WireBytes(batch.removed) + batch.coordinates.size_bytes() +
         batch.observed_at_micros.size_bytes();
}

size_t WireBytes(const Centers& centers) {
  if (const auto* points = std::get_if<Points>(&centers)) return points->coordinates.size_bytes();
  if (const auto* members = std::get_if<Members>(&centers)) return WireBytes(members->ids);
  return 0;
}

std::vector<Ids> CutIds(const Ids& ids, size_t max_bytes, size_t extra_bytes_each) {
  size_t widest = sizeof(uint64_t);
  for (const std::string_view name : ids.names) {
    widest = std::max(widest, name.size() + kNameOverhead);
  }
  const size_t per_piece = max_bytes / (widest + extra_bytes_each);
  std::vector<Ids> pieces;
  for (size_t first = 0; first == 0 || first < ids.size(); first += per_piece) {
    pieces.push_back(ids.Slice(first, std::min(per_piece, ids.size() - first)));
  }
  return pieces;
}

std::vector<Batch> CutBatch(const Batch& batch, size_t max_bytes) {
  if (WireBytes(batch) <= max_bytes) return {batch};
  std::vector<Batch> pieces;
  if (!batch.removed.empty()) {
    for (const Ids& ids : CutIds(batch.removed, max_bytes)) pieces.push_back({.removed = ids});
  }
  if (!batch.ids.empty()) {
    const size_t dimensions = batch.coordinates.size() / batch.ids.size();
    const size_t times = batch.observed_at_micros.size() / batch.ids.size();
    size_t first = 0;
    for (const Ids& ids : CutIds(batch.ids, max_bytes, (dimensions + times) * sizeof(double))) {
      pieces.push_back(
          {.ids = ids,
           .coordinates = batch.coordinates.subspan(first * dimensions, ids.size() * dimensions),
           .observed_at_micros =
               batch.observed_at_micros.subspan(first * times, ids.size() * times)});
      first += ids.size();
    }
  }
  pieces.back().end_tick = batch.end_tick;
  return pieces;
}

std::vector<Centers> CutCenters(const Centers& centers, size_t dimensions, size_t max_bytes) {
  std::vector<Centers> pieces;
  if (const auto* members = std::get_if<Members>(&centers)) {
    for (const Ids& ids : CutIds(members->ids, max_bytes)) pieces.emplace_back(Members{ids});
    return pieces;
  }
  const std::span<const double> all = std::get<Points>(centers).coordinates;
  const size_t per_piece = max_bytes / sizeof(double) / dimensions * dimensions;
  for (size_t first = 0; first == 0 || first < all.size(); first += per_piece) {
    pieces.emplace_back(Points{all.subspan(first, std::min(per_piece, all.size() - first))});
  }
  return pieces;
}

}  // namespace dunlin::internal
