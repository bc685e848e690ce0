#include "core/store/frame.h"

#include "base/wire_bytes.h"

namespace dunlin::internal {

void Frame::CopyFields(std::span<const std::string> names, std::span<const uint32_t> ranks,
                       FieldList& out) const {
  out.Reset(names.size());
  for (size_t i = 0; i < names.size(); ++i) {
    const auto& [name, column] = *fields.find(names[i]);
    FieldList::Values& values = out[i];
    values.name = name;
    for (const uint32_t rank : ranks) {
      if (column->texts == nullptr) {
        values.numbers.push_back(column->values[rank]);
      } else {
        values.texts.push_back(column->TextOf(rank));
      }
    }
  }
}

size_t Frame::EncodedFieldBytes(std::span<const std::string> names) const {
  size_t bytes = 0;
  for (const std::string& name : names) {
    const std::shared_ptr<const Roster>& texts = fields.find(name)->second->texts;
    bytes += WidestEntry(texts == nullptr ? 0 : texts->longest_name());
  }
  return bytes;
}

}  // namespace dunlin::internal
