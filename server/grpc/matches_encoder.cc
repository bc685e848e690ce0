#include "server/grpc/matches_encoder.h"

#include <google/protobuf/io/coded_stream.h>

#include <algorithm>
#include <bit>
#include <span>
#include <utility>
#include <vector>

#include "proto/convert.h"
#include "proto/protocol.h"
#include "server/rpc/watch.h"

namespace dunlin::internal {
namespace {

using google::protobuf::io::CodedOutputStream;

static_assert(std::endian::native == std::endian::little);

// A one-byte tag and a 32-bit length.
constexpr size_t kMaxFieldHeaderBytes = 6;

uint8_t* WriteHeader(int field, size_t length, uint8_t* out) {
  constexpr uint32_t kLengthDelimited = 2;
  out =
      CodedOutputStream::WriteTagToArray(static_cast<uint32_t>(field) << 3 | kLengthDelimited, out);
  return CodedOutputStream::WriteVarint32ToArray(static_cast<uint32_t>(length), out);
}

grpc::Slice Header(int field, size_t length) {
  uint8_t bytes[kMaxFieldHeaderBytes];
  return {bytes, static_cast<size_t>(WriteHeader(field, length, bytes) - bytes)};
}

grpc::Slice Lend(std::span<const std::byte> bytes, const std::shared_ptr<const Matches>& owner) {
  using Owner = std::shared_ptr<const Matches>;
  return {const_cast<std::byte*>(bytes.data()), bytes.size(),
          [](void* held) { delete static_cast<Owner*>(held); }, new Owner(owner)};
}

// As a v1::Ids with `names`, without making a string of each.
grpc::Slice ListNames(std::span<const std::string_view> names) {
  size_t size = 0;
  for (const std::string_view name : names) {
    size += 1 + CodedOutputStream::VarintSize64(name.size()) + name.size();
  }
  grpc_slice bytes = grpc_slice_malloc(size);
  uint8_t* next = GRPC_SLICE_START_PTR(bytes);
  for (const std::string_view name : names) {
    next = WriteHeader(v1::Ids::kNamesFieldNumber, name.size(), next);
    next = CodedOutputStream::WriteRawToArray(name.data(), static_cast<int>(name.size()), next);
  }
  return {bytes, grpc::Slice::STEAL_REF};
}

// As Ids.joined_names.
grpc::Slice JoinNames(std::span<const std::string_view> names) {
  // The names are scattered over the id dictionary, so they are prefetched this far ahead.
  constexpr size_t kAhead = 32;
  size_t size = names.size();
  for (const std::string_view name : names) size += name.size();
  grpc_slice bytes = grpc_slice_malloc(size);
  auto* next = reinterpret_cast<char*>(GRPC_SLICE_START_PTR(bytes));
  for (size_t i = 0; i < names.size(); ++i) {
    __builtin_prefetch(names[std::min(i + kAhead, names.size() - 1)].data());
    next = std::ranges::copy(names[i], next).out;
    *next++ = kNameEnd;
  }
  return {bytes, grpc::Slice::STEAL_REF};
}

using Slices = std::vector<grpc::Slice>;

// Appends a field whose bytes are those of `parts`.
void AddField(int field, const Slices& parts, Slices& out) {
  size_t length = 0;
  for (const grpc::Slice& part : parts) length += part.size();
  out.push_back(Header(field, length));
  out.insert(out.end(), parts.begin(), parts.end());
}

Slices SlicesOf(const std::shared_ptr<const Matches>& matches, NameTable* names = nullptr) {
  Matches per_row = *matches;
  const Ids ids = std::exchange(per_row.ids, {});
  const auto query_names = std::exchange(per_row.query_ids.names, {});
  const auto distances = std::as_bytes(std::exchange(per_row.distances, {}));
  const auto coordinates = std::as_bytes(std::exchange(per_row.coordinates, {}));
  v1::Matches message;
  ToProto(per_row, message);

  Slices slices = {Serialize(message)};
  const auto add_field = [&](int field, const Slices& parts) { AddField(field, parts, slices); };
  const auto add_names = [&](int field, std::span<const std::string_view> list) {
    if (list.empty()) return;
    if (names == nullptr) {
      add_field(field, {ListNames(list)});
      return;
    }
    const grpc::Slice joined = JoinNames(list);
    add_field(field, {Header(v1::Ids::kJoinedNamesFieldNumber, joined.size()), joined});
  };
  add_names(v1::Matches::kQueryIdsFieldNumber, query_names);
  if (names != nullptr && !ids.names.empty() && names->Tabulate(ids.names)) {
    add_names(v1::Matches::kIdsFieldNumber, names->distinct());
    add_field(v1::Matches::kNamePlacesFieldNumber,
              {grpc::Slice(names->places().data(), names->places().size_bytes())});
  } else {
    add_names(v1::Matches::kIdsFieldNumber, ids.names);
  }
  if (!ids.numbers.empty()) {
    add_field(v1::Matches::kIdsFieldNumber,
              {Header(v1::Ids::kNumbersFieldNumber, ids.numbers.size_bytes()),
               Lend(std::as_bytes(ids.numbers), matches)});
  }
  if (!distances.empty()) add_field(v1::Matches::kDistancesFieldNumber, {Lend(distances, matches)});
  if (!coordinates.empty()) {
    add_field(v1::Matches::kCoordinatesFieldNumber, {Lend(coordinates, matches)});
  }
  return slices;
}

}  // namespace

grpc::Slice Serialize(const google::protobuf::Message& message) {
  grpc_slice bytes = grpc_slice_malloc(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(GRPC_SLICE_START_PTR(bytes));
  return {bytes, grpc::Slice::STEAL_REF};
}

grpc::ByteBuffer EncodeMatches(const std::shared_ptr<const Matches>& matches, NameTable* names) {
  const Slices slices = SlicesOf(matches, names);
  return {slices.data(), slices.size()};
}

grpc::ByteBuffer EncodeEvent(const std::shared_ptr<const WatchEvent>& event) {
  v1::WatchResponse message;
  message.set_tick(event->tick);
  message.set_tick_complete(event->tick_complete);
  Slices slices = {Serialize(message)};
  const auto add = [&](int field, const Matches& matches) {
    if (HasRows(matches)) AddField(field, SlicesOf({event, &matches}), slices);
  };
  add(v1::WatchResponse::kMatchesFieldNumber, event->matches);
  add(v1::WatchResponse::kLeftFieldNumber, event->left);
  return {slices.data(), slices.size()};
}

}  // namespace dunlin::internal
