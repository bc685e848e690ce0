// Converts the messages of dunlin.proto to the structs of dunlin/types.h. The conversions reject
// only what a struct cannot express; validation is in core/model/validate.h.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "dunlin/types.h"
#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

absl::StatusOr<CollectionSpec> FromProto(const v1::CollectionSpec& spec);
absl::StatusOr<CollectionInfo> FromProto(const v1::Collection& collection);

size_t CountOf(const v1::Ids& ids);

// RESOURCE_EXHAUSTED if one `where` may not have this many conditions.
absl::Status CheckConditionCount(size_t count);

// Makes structs that point into a message instead of copying its columns. They are valid as long as
// both the message and this object are.
class MessageViews {
 public:
  // Invalidates the views returned so far, and keeps some memory for reuse.
  void Clear();

  Ids Of(const v1::Ids& ids);
  Batch Of(const v1::UpdateRequest& request);
  Objects Of(const v1::Objects& objects);
  // A message with name_places invalidates the ids of the previous message that had them. If an
  // entry of name_places is out of range, the returned ids have both numbers and names, which is
  // invalid.
  Matches Of(const v1::Matches& matches);
  WatchEvent Of(const v1::WatchResponse& response);
  absl::StatusOr<NearestQuery> Of(const v1::NearestRequest& request);
  absl::StatusOr<WithinQuery> Of(const v1::WithinRequest& request);
  absl::StatusOr<WatchQuery> Of(const v1::WatchRequest& request);

 private:
  std::span<const std::string_view> Of(
      const google::protobuf::RepeatedPtrField<std::string>& texts);
  // The fields are sorted by name.
  std::span<const Field> Of(const google::protobuf::Map<std::string, v1::Column>& columns);
  Ids ExpandNamePlaces(const Ids& ids, std::span<const uint32_t> places);
  absl::StatusOr<Centers> Of(const v1::Centers& centers);
  Polygons Of(const v1::WithinRequest::Polygons& polygons);

  std::vector<std::vector<std::string_view>> texts_;
  std::vector<std::string_view> expanded_names_;
  std::vector<std::vector<Field>> fields_;
  std::vector<std::vector<Polygon>> polygons_;
};

}  // namespace dunlin::internal
