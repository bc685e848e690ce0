#include "proto/parsed_size.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include <algorithm>

#include "base/status.h"
#include "proto/protocol.h"
#include "proto/views.h"

namespace dunlin::internal {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::internal::WireFormatLite;
using google::protobuf::io::CodedInputStream;

// What one value takes besides its encoded bytes: its object, malloc's header, its place in a list
// that grows by doubling, and its view.
constexpr uint64_t kBytesPerMessage = 256;
constexpr uint64_t kBytesPerString = 80;
constexpr uint64_t kBytesPerJoinedName = 32;
constexpr uint64_t kBytesPerVarint = 16;

WireFormatLite::WireType WireTypeOf(const FieldDescriptor& field) {
  return WireFormatLite::WireTypeForFieldType(static_cast<WireFormatLite::FieldType>(field.type()));
}

// Walks an encoded message, and adds up what its values take.
class SizeEstimator {
 public:
  explicit SizeEstimator(google::protobuf::io::ZeroCopyInputStream& encoded) : input_(&encoded) {}

  // The encoded bytes count twice: parsed, and copied into a query or a log record.
  uint64_t total() const { return bytes_ + 2 * static_cast<uint64_t>(input_.CurrentPosition()); }

  // The recursion is as deep as the contract's types, none of which contains itself.
  absl::Status AddMessage(const Descriptor& type) {
    const FieldDescriptor* field = nullptr;
    size_t conditions = 0;
    for (uint32_t tag = input_.ReadTag(); tag != 0; tag = input_.ReadTag()) {
      const int number = WireFormatLite::GetTagFieldNumber(tag);
      if (field == nullptr || field->number() != number) field = type.FindFieldByNumber(number);
      if (field != nullptr && field->message_type() == condition_type_) {
        DUNLIN_RETURN_IF_ERROR(CheckConditionCount(++conditions));
      }
      const bool has_length =
          field != nullptr &&
          WireFormatLite::GetTagWireType(tag) == WireFormatLite::WIRETYPE_LENGTH_DELIMITED &&
          (field->is_packable() || WireTypeOf(*field) == WireFormatLite::WIRETYPE_LENGTH_DELIMITED);
      DUNLIN_RETURN_IF_ERROR(has_length ? AddDelimited(*field) : AddOther(field, tag));
    }
    return Require(input_.ConsumedEntireMessage());
  }

 private:
  static absl::Status Require(bool is_well_formed) {
    return is_well_formed ? absl::OkStatus() : absl::InvalidArgumentError("malformed message");
  }

  // A message, a string, or a packed list of numbers.
  absl::Status AddDelimited(const FieldDescriptor& field) {
    int length = 0;
    DUNLIN_RETURN_IF_ERROR(Require(input_.ReadVarintSizeAsInt(&length)));
    if (field.type() == FieldDescriptor::TYPE_MESSAGE) {
      bytes_ += kBytesPerMessage;
      const CodedInputStream::Limit outer = input_.PushLimit(length);
      DUNLIN_RETURN_IF_ERROR(AddMessage(*field.message_type()));
      input_.PopLimit(outer);
      return absl::OkStatus();
    }
    // Ids.joined_names is the only field of this type.
    if (field.type() == FieldDescriptor::TYPE_BYTES) return AddJoinedNames(length);
    if (field.type() == FieldDescriptor::TYPE_STRING) bytes_ += kBytesPerString;
    if (WireTypeOf(field) == WireFormatLite::WIRETYPE_VARINT) bytes_ += kBytesPerVarint * length;
    return Require(input_.Skip(length));
  }

  absl::Status AddJoinedNames(int length) {
    while (length > 0) {
      const void* data = nullptr;
      int size = 0;
      DUNLIN_RETURN_IF_ERROR(Require(input_.GetDirectBufferPointer(&data, &size)));
      size = std::min(size, length);
      const std::string_view names(static_cast<const char*>(data), size);
      bytes_ += kBytesPerJoinedName * std::ranges::count(names, kNameEnd);
      input_.Skip(size);
      length -= size;
    }
    return absl::OkStatus();
  }

  // One number, or what protobuf keeps as an unknown field. `field` may be null.
  absl::Status AddOther(const FieldDescriptor* field, uint32_t tag) {
    const int start = input_.CurrentPosition();
    DUNLIN_RETURN_IF_ERROR(Require(WireFormatLite::SkipField(&input_, tag)));
    const WireFormatLite::WireType wire_type = WireFormatLite::GetTagWireType(tag);
    if (wire_type == WireFormatLite::WIRETYPE_START_GROUP) {
      bytes_ += kBytesPerString * (input_.CurrentPosition() - start);
    } else {
      const bool is_known = field != nullptr && wire_type == WireTypeOf(*field);
      bytes_ += is_known ? kBytesPerVarint : kBytesPerString;
    }
    return absl::OkStatus();
  }

  const Descriptor* const condition_type_ = v1::Condition::descriptor();
  CodedInputStream input_;
  uint64_t bytes_ = 0;
};

}  // namespace

absl::StatusOr<uint64_t> EstimateParsedSize(const Descriptor& type,
                                            google::protobuf::io::ZeroCopyInputStream& encoded) {
  SizeEstimator estimator(encoded);
  DUNLIN_RETURN_IF_ERROR(estimator.AddMessage(type));
  return estimator.total();
}

}  // namespace dunlin::internal
