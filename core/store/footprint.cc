#include "core/store/footprint.h"

namespace dunlin::internal {
namespace {

// These cover the open tick's columns, the trees of two ticks, the scratch space of a tree build,
// and the cached indexes of filters.
constexpr uint64_t kPeakBytesPerObject = 144;
constexpr uint64_t kPeakBytesPerAxis = 40;
constexpr uint64_t kPeakBytesPerValue = 32;
// A text can be in SlotMap's table of new ids and in the dictionaries of two ticks at once.
constexpr uint64_t kPeakBytesPerText = 128;
constexpr uint64_t kPeakCopiesOfText = 3;

IdTotals TotalsOf(const Ids& ids) {
  IdTotals totals{.count = ids.size()};
  for (const std::string_view name : ids.names) totals.text_bytes += name.size();
  return totals;
}

}  // namespace

Footprint FootprintOfObjects(const CollectionSpec& spec, const IdTotals& ids) {
  // A geographic point is stored both in degrees and as a unit vector.
  const uint64_t axes = spec.space == Space::kGeographic ? 4 : spec.dimensions;
  const uint64_t each =
      kPeakBytesPerObject + kPeakBytesPerAxis * axes + kPeakBytesPerValue * spec.fields.size();
  const Footprint objects{.objects = ids.count, .bytes = ids.count * each};
  return spec.id_type == IdType::kName ? objects + FootprintOfTexts(ids) : objects;
}

Footprint FootprintOfTexts(const IdTotals& texts) {
  return {.bytes = texts.count * kPeakBytesPerText + texts.text_bytes * kPeakCopiesOfText};
}

Footprint MaxGrowth(const CollectionSpec& spec, const Batch& batch) {
  Footprint growth;
  if (!batch.coordinates.empty()) growth = FootprintOfObjects(spec, TotalsOf(batch.ids));
  for (const Field& field : batch.fields) {
    growth = growth + FootprintOfTexts(TotalsOf({.names = field.texts}));
  }
  return growth;
}

}  // namespace dunlin::internal
