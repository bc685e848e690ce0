// Converts the structs of dunlin/types.h to the messages of dunlin.proto. views.h converts back.
#pragma once

#include <string_view>

#include "dunlin/types.h"
#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

// Whether names go in v1::Ids::names or in v1::Ids::joined_names.
enum class NameForm { kListed, kJoined };

// Each ToProto overwrites `out` and reuses its memory.
void ToProto(const CollectionSpec& spec, v1::CollectionSpec& out);
void ToProto(const CollectionInfo& info, v1::Collection& out);
void ToProto(const Ids& ids, v1::Ids& out, NameForm form = NameForm::kListed);
void ToProto(const Objects& objects, v1::Objects& out);
void ToProto(const Matches& matches, v1::Matches& out);
void ToProto(std::string_view collection, const Batch& batch, v1::UpdateRequest& out,
             NameForm form);
void ToProto(std::string_view collection, const NearestQuery& query, v1::NearestRequest& out);
void ToProto(std::string_view collection, const WithinQuery& query, v1::WithinRequest& out);

}  // namespace dunlin::internal
