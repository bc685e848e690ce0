#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/container/inlined_vector.h"
#include "base/buffer.h"
#include "core/model/field_list.h"
#include "core/store/segment.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// Where an object is in a SegmentList: its segment's index in the high half, and its rank in that
// segment in the low half.
//
// The rows of an answer hold keys. A number's key is the number, and a name's key is its address.
// In the first segment that is the name's rank, which is also its key in the segment's tree.
using Address = uint64_t;
inline constexpr Address kNoAddress = UINT64_MAX;

constexpr Address AddressOf(size_t segment, uint64_t rank) {
  return uint64_t{segment} << 32 | rank;
}
constexpr size_t SegmentOf(Address address) { return address >> 32; }
constexpr uint32_t RankOf(Address address) { return static_cast<uint32_t>(address); }

// A collection seldom has more segments than this.
inline constexpr size_t kUsualSegments = 8;

// Turns the keys of one SegmentList into ids, without keeping its trees and fields alive.
struct KeyDecoder {
  // The result points into `keys`, or into `names` and the dictionaries.
  Ids IdsOf(std::span<const uint64_t> keys, Buffer<std::string_view>& names) const;
  size_t longest_name() const;

  // Of each segment. Empty if the ids are numbers.
  absl::InlinedVector<std::shared_ptr<const IdDictionary>, kUsualSegments> dictionaries;
};

// A set of objects, held in segments. An id is alive in at most one of them.
struct SegmentList {
  size_t live_count() const;
  // Whether the batch kernels can search it as it is: it is one segment with no dead objects.
  bool is_flat() const { return views.size() == 1 && views.front().dead_count == 0; }
  bool has_names() const;
  KeyDecoder key_decoder() const;

  const SegmentView& ViewOf(Address address) const { return views[SegmentOf(address)]; }
  Id IdAt(Address address) const {
    return ViewOf(address).segment->dictionary().ids()[RankOf(address)];
  }
  uint64_t KeyAt(Address address) const {
    const Ids ids = ViewOf(address).segment->dictionary().ids();
    return ids.names.empty() ? ids.numbers[RankOf(address)] : address;
  }

  // The address of each of `ids`, or kNoAddress if it is not alive. Large lookups run in parallel.
  Buffer<Address> Find(const Ids& ids) const { return Find(ids, kObjectGrain); }
  Buffer<Address> FindSerially(const Ids& ids) const { return Find(ids, ids.size()); }
  Buffer<Address> Find(const Ids& ids, size_t grain) const;
  // The addresses of the objects with these keys.
  Buffer<Address> AddressesOf(std::span<const uint64_t> keys) const;

  // Writes the objects' coordinates, as the client sent them.
  void CopyPoints(std::span<const Address> objects, double* out) const;
  // Sets `out` to the objects' values of the fields `names`. It then points into the segments.
  void CopyFields(std::span<const std::string> names, std::span<const Address> objects,
                  FieldList& out) const;
  // Appends when the objects were last reported. Every view must have its times.
  void CopyTimes(std::span<const Address> objects, ReportTimes& out) const;

  // The most bytes that one object's id and its values of the fields `names` add to a message.
  size_t EncodedBytes(std::span<const std::string> names) const;

  // From the oldest, which is usually the largest.
  absl::InlinedVector<SegmentView, kUsualSegments> views;
};

}  // namespace dunlin::internal
