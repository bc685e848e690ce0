#include "proto/wire.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/unknown_field_set.h>

#include <array>
#include <cstdint>
#include <iterator>
#include <ranges>

#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

std::string FieldPrefix(std::initializer_list<int> path, size_t length) {
  using google::protobuf::io::CodedOutputStream;
  constexpr uint32_t kLengthDelimited = 2;
  std::string prefix;
  for (const int field : std::views::reverse(path)) {
    // A varint of 32 bits and one of 64.
    std::array<uint8_t, 15> bytes;
    uint8_t* end = CodedOutputStream::WriteTagToArray(
        static_cast<uint32_t>(field) << 3 | kLengthDelimited, bytes.data());
    end = CodedOutputStream::WriteVarint64ToArray(prefix.size() + length, end);
    prefix.insert(prefix.begin(), bytes.data(), end);
  }
  return prefix;
}

std::optional<UnknownField> FindUnknownField(const google::protobuf::Message& message) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  if (const auto& unknown = reflection.GetUnknownFields(message); !unknown.empty()) {
    return UnknownField{.message = type.name(), .number = unknown.field(0).number()};
  }
  // Reflection copies a map's values to walk them, and these are whole columns.
  const auto* const update = google::protobuf::DynamicCastToGenerated<v1::UpdateRequest>(&message);
  if (update != nullptr) {
    for (const auto& [name, column] : update->fields()) {
      if (auto unknown = FindUnknownField(column)) return unknown;
    }
  }
  for (int i = 0; i < type.field_count(); ++i) {
    const google::protobuf::FieldDescriptor* const field = type.field(i);
    if (field->message_type() == nullptr) continue;
    if (update != nullptr && field->number() == v1::UpdateRequest::kFieldsFieldNumber) continue;
    const int count = field->is_repeated() ? reflection.FieldSize(message, field)
                                           : static_cast<int>(reflection.HasField(message, field));
    for (int j = 0; j < count; ++j) {
      const google::protobuf::Message& child =
          field->is_repeated() ? reflection.GetRepeatedMessage(message, field, j)
                               : reflection.GetMessage(message, field);
      if (auto unknown = FindUnknownField(child)) return unknown;
    }
  }
  return std::nullopt;
}

}  // namespace dunlin::internal
