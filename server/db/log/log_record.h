#pragma once

#include <google/protobuf/message.h>

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "dunlin/v1/dunlin.pb.h"
#include "proto/views.h"

namespace dunlin::internal {

// One entry of a collection's log. docs/storage.md describes how each type is stored.
//
// A batch's record owns the parsed request. The log writes from that memory, and the collection
// reads from it, so nothing between the front end and the disk keeps another copy.
class LogRecord {
 public:
  enum class Type : uint8_t {
    // A client's UpdateRequest.
    kBatch,
    // The collection's tick_interval has passed.
    kTick,
    // The clock has closed the ticks up to last_tick() under a TickLease, with no record for each.
    kLeasedTicks,
  };

  // Use the functions below.
  LogRecord(Type type, v1::UpdateRequest request, uint64_t last_tick = 0);
  LogRecord(const LogRecord&) = delete;
  LogRecord& operator=(const LogRecord&) = delete;

  static std::shared_ptr<LogRecord> OfBatch(v1::UpdateRequest request);
  // These two are already encoded.
  static std::shared_ptr<const LogRecord> OfTick();
  static std::shared_ptr<const LogRecord> OfLeasedTicks(uint64_t last_tick);
  // INVALID_ARGUMENT if `bytes` are no record, and UNIMPLEMENTED if they have a type or a field
  // that this version does not know.
  static absl::StatusOr<std::shared_ptr<const LogRecord>> Decode(std::string_view bytes);

  Type type() const { return type_; }
  // What the record does to its collection. For a tick, an empty batch that ends the tick.
  const Batch& batch() const { return batch_; }
  bool has_origin() const { return request_.has_origin(); }
  const v1::Origin& origin() const { return request_.origin(); }
  bool ends_tick() const { return batch_.end_tick; }
  // For kLeasedTicks.
  uint64_t last_tick() const { return last_tick_; }

  // Makes the bytes that a durable log stores. Call it once, before the record is shared.
  void Encode();
  // Those bytes, in pieces to be joined in order. Large columns are views of the request.
  std::span<const std::string_view> encoding() const { return encoding_; }
  // 0 unless it has been encoded.
  uint64_t encoded_bytes() const { return encoded_bytes_; }

 private:
  void SetEncoding(std::string bytes);

  const Type type_;
  const uint64_t last_tick_;
  v1::UpdateRequest request_;
  MessageViews views_;
  Batch batch_;

  std::string small_fields_;
  std::vector<std::string> prefixes_;
  std::vector<std::string_view> encoding_;
  uint64_t encoded_bytes_ = 0;
};

// UNIMPLEMENTED if a stored message has a field that this version does not know.
absl::Status CheckAllFieldsKnown(const google::protobuf::Message& message);
// Parses a stored message, with the errors of LogRecord::Decode.
absl::Status ParseStored(std::string_view bytes, google::protobuf::Message& message);

}  // namespace dunlin::internal
