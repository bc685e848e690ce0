// Protobuf's wire format, where the generated code would copy too much or accept too much.
#pragma once

#include <google/protobuf/message.h>

#include <cstddef>
#include <initializer_list>
#include <optional>
#include <string>

namespace dunlin::internal {

// The tags and lengths to write before `length` bytes, so that they parse as one bytes field or
// packed column. `path` has the field's number, after those of the messages that it is nested in.
// Protobuf merges what follows a message into it, so this adds a field to a serialized message.
std::string FieldPrefix(std::initializer_list<int> path, size_t length);

struct UnknownField {
  // The name of the message that has it.
  std::string message;
  int number = 0;
};

// A field of `message`, at any depth, that is not in this build's .proto files.
std::optional<UnknownField> FindUnknownField(const google::protobuf::Message& message);

}  // namespace dunlin::internal
