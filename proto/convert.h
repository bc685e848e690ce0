// Between the messages of dunlin.proto and the structs of dunlin/types.h.
#pragma once

#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "dunlin/types.h"
#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

inline constexpr size_t kMaxRequestBytes = size_t{64} << 20;

// These replace what `out` holds, and reuse its memory.
void ToProto(const CollectionSpec& spec, v1::CollectionSpec& out);
void ToProto(const CollectionInfo& info, v1::Collection& out);
void ToProto(const Ids& ids, v1::Ids& out);
void ToProto(const Objects& objects, v1::Objects& out);
void ToProto(const Matches& matches, v1::Matches& out);
void ToProto(std::string_view collection, const Batch& batch, v1::UpdateRequest& out);
void ToProto(std::string_view collection, const NearestQuery& query, v1::NearestRequest& out);

// Refuses only what the struct cannot express; the rules are in base/validate.h.
absl::StatusOr<CollectionSpec> FromProto(const v1::CollectionSpec& spec);
absl::StatusOr<CollectionInfo> FromProto(const v1::Collection& collection);

// Views of a message's columns. They are valid while both the message and this object are.
class MessageViews {
 public:
  Ids Of(const v1::Ids& ids);
  Batch Of(const v1::UpdateRequest& request);
  Objects Of(const v1::Objects& objects);
  Matches Of(const v1::Matches& matches);
  absl::StatusOr<NearestQuery> Of(const v1::NearestRequest& request);

 private:
  std::vector<std::vector<std::string_view>> names_;
};

}  // namespace dunlin::internal
