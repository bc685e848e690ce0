#include "server/db/log/log_record.h"

#include <google/protobuf/io/coded_stream.h>

#include <array>
#include <bit>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "proto/wire.h"

namespace dunlin::internal {
namespace {

// A packed column of fixed-width values then looks the same on the wire as in memory.
static_assert(std::endian::native == std::endian::little);

// No protobuf message starts with this byte, so it marks a record that is not an UpdateRequest.
// A varint with the record's type follows it.
constexpr char kTypeMarker = '\0';
// The stored type of kLeasedTicks. A varint with the last tick follows it.
constexpr char kLeasedTicksType = 1;
// An UpdateRequest with nothing but end_tick. A client's always names its collection.
constexpr std::string_view kTickEncoding = "\x38\x01";
// A request with fewer reports is cheaper to copy than to write in pieces.
constexpr size_t kMinReportsForPieces = 4096;

// Swaps the columns that are stored straight from memory. No values move, so views stay valid.
void SwapLargeColumns(v1::UpdateRequest& a, v1::UpdateRequest& b) {
  a.mutable_ids()->mutable_numbers()->Swap(b.mutable_ids()->mutable_numbers());
  a.mutable_ids()->mutable_joined_names()->swap(*b.mutable_ids()->mutable_joined_names());
  a.mutable_coordinates()->Swap(b.mutable_coordinates());
  a.mutable_observed_at_micros()->Swap(b.mutable_observed_at_micros());
}

template <typename Column>
std::string_view BytesOfColumn(const Column& column) {
  return {reinterpret_cast<const char*>(column.data()), column.size() * sizeof(*column.data())};
}

// `what` names a part of some stored data.
absl::Status FromNewerVersion(std::string_view what) {
  return Error(absl::StatusCode::kUnimplemented, "{} is unknown to this server; run a newer Dunlin",
               what);
}

}  // namespace

absl::Status CheckAllFieldsKnown(const google::protobuf::Message& message) {
  const std::optional<UnknownField> unknown = FindUnknownField(message);
  if (!unknown) return absl::OkStatus();
  return FromNewerVersion(fmt::format("field {} of {}", unknown->number, unknown->message));
}

absl::Status ParseStored(std::string_view bytes, google::protobuf::Message& message) {
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return InvalidArgument("{} bytes are not a valid {}", bytes.size(),
                           message.GetDescriptor()->name());
  }
  return CheckAllFieldsKnown(message);
}

LogRecord::LogRecord(Type type, v1::UpdateRequest request, uint64_t last_tick)
    : type_(type),
      last_tick_(last_tick),
      request_(std::move(request)),
      batch_(views_.Of(request_)) {}

std::shared_ptr<LogRecord> LogRecord::OfBatch(v1::UpdateRequest request) {
  return std::make_shared<LogRecord>(Type::kBatch, std::move(request));
}

std::shared_ptr<const LogRecord> LogRecord::OfTick() {
  // Never destroyed, since a timer may still run while the process exits.
  static const auto* const kRecord = [] {
    v1::UpdateRequest request;
    request.set_end_tick(true);
    auto record = std::make_shared<LogRecord>(Type::kTick, std::move(request));
    record->SetEncoding(std::string(kTickEncoding));
    return new std::shared_ptr<const LogRecord>(std::move(record));
  }();
  return *kRecord;
}

std::shared_ptr<const LogRecord> LogRecord::OfLeasedTicks(uint64_t last_tick) {
  // A varint takes up to 10 bytes.
  std::array<uint8_t, 12> bytes = {kTypeMarker, kLeasedTicksType};
  uint8_t* const end =
      google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(last_tick, &bytes[2]);
  auto record = std::make_shared<LogRecord>(Type::kLeasedTicks, v1::UpdateRequest(), last_tick);
  record->SetEncoding(std::string(bytes.data(), end));
  return record;
}

absl::StatusOr<std::shared_ptr<const LogRecord>> LogRecord::Decode(std::string_view bytes) {
  if (bytes == kTickEncoding) return OfTick();
  if (bytes.starts_with(kTypeMarker)) {
    google::protobuf::io::CodedInputStream input(reinterpret_cast<const uint8_t*>(bytes.data() + 1),
                                                 static_cast<int>(bytes.size() - 1));
    uint64_t type = 0;
    if (!input.ReadVarint64(&type)) return InvalidArgument("the record's type is cut short");
    if (type != kLeasedTicksType) return FromNewerVersion(fmt::format("record type {}", type));
    uint64_t last_tick = 0;
    if (!input.ReadVarint64(&last_tick) || !input.ExpectAtEnd()) {
      return InvalidArgument("a record of leased ticks must hold one number");
    }
    return OfLeasedTicks(last_tick);
  }
  v1::UpdateRequest request;
  DUNLIN_RETURN_IF_ERROR(ParseStored(bytes, request));
  return OfBatch(std::move(request));
}

void LogRecord::SetEncoding(std::string bytes) {
  small_fields_ = std::move(bytes);
  encoding_ = {small_fields_};
  encoded_bytes_ = small_fields_.size();
}

void LogRecord::Encode() {
  if (batch_.ids.size() < kMinReportsForPieces) {
    SetEncoding(request_.SerializeAsString());
    return;
  }
  {
    v1::UpdateRequest aside;
    SwapLargeColumns(request_, aside);
    const absl::Cleanup restore = [&] { SwapLargeColumns(request_, aside); };
    small_fields_ = request_.SerializeAsString();
  }
  encoding_ = {small_fields_};
  // So that the views of the prefixes stay valid.
  prefixes_.reserve(4);
  const auto add = [&](std::initializer_list<int> path, std::string_view column) {
    if (column.empty()) return;
    encoding_.emplace_back(prefixes_.emplace_back(FieldPrefix(path, column.size())));
    encoding_.push_back(column);
  };
  using Request = v1::UpdateRequest;
  const v1::Ids& ids = request_.ids();
  add({Request::kIdsFieldNumber, v1::Ids::kNumbersFieldNumber}, BytesOfColumn(ids.numbers()));
  add({Request::kIdsFieldNumber, v1::Ids::kJoinedNamesFieldNumber}, ids.joined_names());
  add({Request::kCoordinatesFieldNumber}, BytesOfColumn(request_.coordinates()));
  add({Request::kObservedAtMicrosFieldNumber}, BytesOfColumn(request_.observed_at_micros()));
  for (const std::string_view piece : encoding_) encoded_bytes_ += piece.size();
}

}  // namespace dunlin::internal
