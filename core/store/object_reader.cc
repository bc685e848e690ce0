#include "core/store/object_reader.h"

namespace dunlin::internal {

ObjectReader::ObjectReader(const CollectionSpec& spec) : dimensions_(spec.dimensions) {
  for (const auto& [name, type] : spec.fields) field_names_.push_back(name);
}

size_t ObjectReader::CountFitting(const SegmentList& list, size_t bytes) const {
  constexpr size_t kTimesBytes = sizeof(int64_t) + sizeof(uint32_t);
  return bytes / (list.EncodedBytes(field_names_) + dimensions_ * sizeof(double) + kTimesBytes);
}

RestoreBatch ObjectReader::Read(const SegmentList& list, std::span<const Address> objects,
                                std::optional<uint64_t> tick) {
  ids_.Clear();
  for (const Address address : objects) ids_.Append(list.IdAt(address));
  coordinates_.resize(objects.size() * dimensions_);
  list.CopyPoints(objects, coordinates_.data());
  list.CopyFields(field_names_, objects, fields_);
  times_.observed_at.clear();
  times_.updated_in.clear();
  if (tick) list.CopyTimes(objects, times_);
  Buffer<uint32_t>& idle_ticks = times_.updated_in;
  for (uint32_t& each : idle_ticks) each = static_cast<uint32_t>(*tick) - each;
  return {{.ids = ids_.view(),
           .coordinates = coordinates_,
           .fields = fields_.View(),
           .observed_at_micros = times_.observed_at},
          idle_ticks};
}

}  // namespace dunlin::internal
