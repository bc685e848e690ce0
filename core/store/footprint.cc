#include "core/store/footprint.h"

namespace dunlin::internal {
namespace {

// The open columns, two ticks' trees, the scratch space of a build, and cached subsets.
constexpr uint64_t kPeakBytesPerObject = 144;
constexpr uint64_t kPeakBytesPerAxis = 40;
constexpr uint64_t kPeakBytesPerValue = 32;
// A text is in the table of newcomers, and in the rosters of two ticks.
constexpr uint64_t kPeakBytesPerText = 128;
constexpr uint64_t kPeakCopiesOfText = 3;

Tally TallyOf(const Ids& ids) {
  Tally tally{.count = ids.size()};
  for (const std::string_view name : ids.names) tally.text_bytes += name.size();
  return tally;
}

}  // namespace

Footprint FootprintOfObjects(const CollectionSpec& spec, const Tally& ids) {
  // A point on the globe is kept in degrees and as a unit vector.
  const uint64_t axes = spec.space == Space::kGeographic ? 4 : spec.dimensions;
  const uint64_t each =
      kPeakBytesPerObject + kPeakBytesPerAxis * axes + kPeakBytesPerValue * spec.fields.size();
  const Footprint objects{.objects = ids.count, .bytes = ids.count * each};
  return spec.id_type == IdType::kName ? objects + FootprintOfTexts(ids) : objects;
}

Footprint FootprintOfTexts(const Tally& texts) {
  return {.bytes = texts.count * kPeakBytesPerText + texts.text_bytes * kPeakCopiesOfText};
}

Footprint MostGrowth(const CollectionSpec& spec, const Batch& batch) {
  Footprint growth;
  if (!batch.coordinates.empty()) growth = FootprintOfObjects(spec, TallyOf(batch.ids));
  for (const Field& field : batch.fields) {
    growth = growth + FootprintOfTexts(TallyOf({.names = field.texts}));
  }
  return growth;
}

}  // namespace dunlin::internal
