#include "server/grpc/request_decoder.h"

#include <grpc/byte_buffer.h>
#include <grpcpp/support/proto_buffer_reader.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <memory>
#include <new>
#include <span>
#include <type_traits>

#include "base/status.h"
#include "base/text.h"
#include "proto/parsed_size.h"
#include "proto/wire.h"

namespace dunlin::internal {
namespace {

constexpr uint64_t kMaxSmallRequestBytes = uint64_t{64} << 10;
// A request that parses to less than this needs no reservation beyond AdmitRequest's.
constexpr uint64_t kUnreservedParsedBytes = uint64_t{512} << 10;
// A request up to this size cannot parse to more than that, so it is not estimated.
constexpr uint64_t kUnestimatedBytes = 2048;

// Null if `bytes` is not valid. ByteBuffer has no accessor for its compression, but gRPC asserts
// that this pointer is its only member.
const grpc_byte_buffer* CoreBufferOf(const grpc::ByteBuffer& bytes) {
  static_assert(std::is_standard_layout_v<grpc::ByteBuffer>);
  return *reinterpret_cast<const grpc_byte_buffer* const*>(&bytes);
}

// Inflates gzip or deflate data into `output`, which is overwritten from its start whenever it is
// full. Returns the inflated size, or stops early with some size above `limit`.
absl::StatusOr<uint64_t> InflateInto(std::span<uint8_t> output, const grpc::ByteBuffer& bytes,
                                     uint64_t limit) {
  constexpr int kDetectHeader = 32;
  z_stream stream{};
  if (inflateInit2(&stream, MAX_WBITS + kDetectHeader) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, inflateEnd);
  const grpc_slice_buffer& input = CoreBufferOf(bytes)->data.raw.slice_buffer;
  size_t next = 0;
  int result = Z_OK;
  while (result == Z_OK && stream.total_out <= limit) {
    for (; stream.avail_in == 0 && next < input.count; ++next) {
      stream.next_in = GRPC_SLICE_START_PTR(input.slices[next]);
      stream.avail_in = static_cast<uInt>(GRPC_SLICE_LENGTH(input.slices[next]));
    }
    if (stream.avail_out == 0) {
      stream.next_out = output.data();
      stream.avail_out = static_cast<uInt>(output.size());
    }
    result = inflate(&stream, Z_NO_FLUSH);
  }
  if (stream.total_out > limit || (result == Z_STREAM_END && stream.total_in == bytes.Length())) {
    return stream.total_out;
  }
  return InvalidArgument("request: {} bytes that are not valid gzip or deflate data",
                         bytes.Length());
}

// The size of a request once inflated, or some size above `limit`. It keeps nothing.
absl::StatusOr<uint64_t> PlainSizeOf(const grpc::ByteBuffer& bytes, uint64_t limit) {
  if (!IsCompressed(bytes)) return bytes.Length();
  std::array<uint8_t, 32 << 10> scratch;
  return InflateInto(scratch, bytes, limit);
}

// `size` is from PlainSizeOf.
absl::Status InflateInPlace(grpc::ByteBuffer& bytes, uint64_t size) {
  if (!IsCompressed(bytes)) return absl::OkStatus();
  // With a spare byte, since zlib takes no empty output.
  const grpc::Slice room(size + 1);
  DUNLIN_RETURN_IF_ERROR(
      InflateInto({const_cast<uint8_t*>(room.begin()), room.size()}, bytes, size).status());
  const grpc::Slice plain = room.sub(0, size);
  grpc::ByteBuffer(&plain, 1).Swap(&bytes);
  return absl::OkStatus();
}

absl::Status NotValid(const grpc::ByteBuffer& bytes, const google::protobuf::Message& request) {
  return InvalidArgument("request: {} bytes that are not a valid {}; strings must be UTF-8",
                         bytes.Length(), request.GetDescriptor()->name());
}

// Enlarges `memory` for a request that parses to more than AdmitRequest assumes.
absl::Status ReserveToParse(grpc::ByteBuffer& bytes, const google::protobuf::Message& request,
                            AdmissionController& admission, Quota::Share& memory) {
  if (bytes.Length() <= kUnestimatedBytes) return absl::OkStatus();
  grpc::ProtoBufferReader reader(&bytes);
  const absl::StatusOr<uint64_t> needed = EstimateParsedSize(*request.GetDescriptor(), reader);
  if (absl::IsInvalidArgument(needed.status())) return NotValid(bytes, request);
  DUNLIN_RETURN_IF_ERROR(needed.status());
  if (*needed <= std::max(memory.size(), kUnreservedParsedBytes)) return absl::OkStatus();
  memory = {};
  DUNLIN_ASSIGN_OR_RETURN(memory, admission.Borrow(*needed));
  return absl::OkStatus();
}

absl::Status ParseRequest(grpc::ByteBuffer& bytes, google::protobuf::Message& request) {
  grpc::ProtoBufferReader reader(&bytes);
  if (!reader.status().ok() || !request.ParseFromZeroCopyStream(&reader)) {
    return NotValid(bytes, request);
  }
  const std::optional<UnknownField> unknown = FindUnknownField(request);
  if (!unknown) return absl::OkStatus();
  return Error(absl::StatusCode::kUnimplemented,
               "{}: field number {} is unknown to Dunlin " DUNLIN_VERSION
               "; leave it unset, or upgrade the server",
               unknown->message, unknown->number);
}

}  // namespace

bool IsCompressed(const grpc::ByteBuffer& bytes) {
  return bytes.Length() != 0 && CoreBufferOf(bytes)->data.raw.compression != GRPC_COMPRESS_NONE;
}

absl::StatusOr<Quota::Share> DecodeRequest(grpc::ByteBuffer& bytes,
                                           google::protobuf::Message& request,
                                           AdmissionController& admission) {
  const uint64_t limit = admission.limits().request_bytes;
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t size, PlainSizeOf(bytes, limit));
  if (size > limit && IsCompressed(bytes)) {
    return Error(absl::StatusCode::kResourceExhausted,
                 "request: {} bytes inflate to more than the server's limit of {} "
                 "(--max-request-size)",
                 bytes.Length(), FormatBytes(limit));
  }
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share memory, admission.AdmitRequest(size));
  DUNLIN_RETURN_IF_ERROR(InflateInPlace(bytes, size));
  DUNLIN_RETURN_IF_ERROR(ReserveToParse(bytes, request, admission, memory));
  DUNLIN_RETURN_IF_ERROR(ParseRequest(bytes, request));
  return memory;
}

absl::Status InflateSmallRequest(grpc::ByteBuffer& bytes) {
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t size, PlainSizeOf(bytes, kMaxSmallRequestBytes));
  if (size <= kMaxSmallRequestBytes) return InflateInPlace(bytes, size);
  return Error(absl::StatusCode::kResourceExhausted,
               "request: over the limit of {} for health checks and reflection",
               FormatBytes(kMaxSmallRequestBytes));
}

}  // namespace dunlin::internal
