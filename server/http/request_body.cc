#include "server/http/request_body.h"

#include <brotli/decode.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <climits>
#include <memory>
#include <new>

#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

constexpr size_t kDecodedPieceBytes = size_t{16} << 10;

}  // namespace

absl::Status RequestBody::Append(std::string_view piece) {
  // Held only for the copy. After that the text counts as resident memory, so an upload that
  // stalls ties up no more than it has sent.
  const absl::StatusOr<Quota::Share> memory = admission_.AdmitRequest(text_.size() + piece.size());
  if (!memory.ok()) {
    Take();
    return memory.status();
  }
  text_ += piece;
  return absl::OkStatus();
}

absl::Status RequestBody::Decode(std::string_view encoding) {
  if (encoding.empty() || encoding == "identity" || text_.empty()) return absl::OkStatus();
  if (encoding == "gzip" || encoding == "deflate") return Inflate(Take(), encoding);
  if (encoding == "br") return DecodeBrotli(Take());
  return Error(absl::StatusCode::kUnimplemented, "Content-Encoding: {} is not gzip, deflate or br",
               Quoted(encoding));
}

absl::Status RequestBody::DecodeBrotli(const std::string& encoded) {
  const std::unique_ptr<BrotliDecoderState, void (*)(BrotliDecoderState*)> decoder(
      BrotliDecoderCreateInstance(nullptr, nullptr, nullptr), BrotliDecoderDestroyInstance);
  if (decoder == nullptr) throw std::bad_alloc();
  const auto* next = reinterpret_cast<const uint8_t*>(encoded.data());
  size_t left = encoded.size();
  std::array<char, kDecodedPieceBytes> piece{};
  BrotliDecoderResult result = BROTLI_DECODER_RESULT_NEEDS_MORE_OUTPUT;
  while (result == BROTLI_DECODER_RESULT_NEEDS_MORE_OUTPUT) {
    auto* out = reinterpret_cast<uint8_t*>(piece.data());
    size_t room = piece.size();
    result = BrotliDecoderDecompressStream(decoder.get(), &left, &next, &room, &out, nullptr);
    DUNLIN_RETURN_IF_ERROR(Append({piece.data(), piece.size() - room}));
  }
  if (result == BROTLI_DECODER_RESULT_SUCCESS && left == 0) return absl::OkStatus();
  return InvalidArgument("the body is not one whole br stream");
}

absl::Status RequestBody::Inflate(std::string encoded, std::string_view encoding) {
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(encoded.data()),
                  .avail_in = static_cast<uInt>(std::min<size_t>(encoded.size(), UINT_MAX))};
  // Adding 32 makes zlib accept the header of either format.
  int result = inflateInit2(&stream, MAX_WBITS + 32);
  const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, inflateEnd);
  std::array<char, kDecodedPieceBytes> piece{};
  while (result == Z_OK) {
    stream.next_out = reinterpret_cast<Bytef*>(piece.data());
    stream.avail_out = piece.size();
    result = inflate(&stream, Z_NO_FLUSH);
    DUNLIN_RETURN_IF_ERROR(Append({piece.data(), piece.size() - stream.avail_out}));
  }
  if (result == Z_STREAM_END && stream.avail_in == 0) return absl::OkStatus();
  return InvalidArgument("the body is not one whole {} stream", encoding);
}

}  // namespace dunlin::internal
