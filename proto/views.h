// From the messages of dunlin.proto to the structs of dunlin/types.h. These refuse only what a
// struct cannot express; the rules are in core/model/validate.h.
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

// Views of a message's columns. They are valid while both the message and this object are.
class MessageViews {
 public:
  // Ends the views so far, and keeps memory for the next.
  void Clear();

  Ids Of(const v1::Ids& ids);
  Batch Of(const v1::UpdateRequest& request);
  Objects Of(const v1::Objects& objects);
  // Of one message with name_places at a time. If one is out of range, the ids have both lists.
  Matches Of(const v1::Matches& matches);
  WatchEvent Of(const v1::WatchResponse& response);
  absl::StatusOr<NearestQuery> Of(const v1::NearestRequest& request);
  absl::StatusOr<WithinQuery> Of(const v1::WithinRequest& request);
  absl::StatusOr<WatchQuery> Of(const v1::WatchRequest& request);

 private:
  std::span<const std::string_view> Of(
      const google::protobuf::RepeatedPtrField<std::string>& texts);
  // In name order.
  std::span<const Field> Of(const google::protobuf::Map<std::string, v1::Column>& columns);
  Ids AtPlaces(const Ids& ids, std::span<const uint32_t> places);
  absl::StatusOr<Centers> Of(const v1::Centers& centers);
  Polygons Of(const v1::WithinRequest::Polygons& polygons);

  std::vector<std::vector<std::string_view>> texts_;
  std::vector<std::string_view> placed_names_;
  std::vector<std::vector<Field>> fields_;
  std::vector<std::vector<Polygon>> polygons_;
};

}  // namespace dunlin::internal
