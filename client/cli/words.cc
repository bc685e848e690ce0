#include "client/cli/words.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/flags.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"

namespace dunlin::internal {

absl::StatusOr<IdList> ParseIds(const CollectionSpec& spec, std::span<const std::string> words) {
  IdList ids;
  for (const std::string& word : words) {
    if (spec.id_type == IdType::kName) {
      ids.names.emplace_back(word);
    } else if (const auto number = ParseInteger(word, 0, UINT64_MAX); number.ok()) {
      ids.numbers.push_back(*number);
    } else {
      return InvalidArgument("{} is not an id of {}, whose ids are whole numbers", Quoted(word),
                             Quoted(spec.name));
    }
  }
  return ids;
}

absl::Status TakePoint(const CollectionSpec& spec, std::span<const std::string>& words,
                       std::vector<double>& coordinates) {
  std::vector<std::string> values;
  for (; !words.empty() && values.size() < spec.dimensions; words = words.subspan(1)) {
    for (const absl::string_view value :
         absl::StrSplit(words.front(), absl::ByAnyChar(", "), absl::SkipEmpty())) {
      values.emplace_back(value);
    }
  }
  const auto refuse = [&] {
    return InvalidArgument("{} is not a point of {}; write {}", Quoted(absl::StrJoin(values, ",")),
                           Quoted(spec.name), absl::StrJoin(AxisNames(spec), ","));
  };
  if (values.size() != spec.dimensions) return refuse();
  for (size_t axis = 0; axis < values.size(); ++axis) {
    double& value = coordinates.emplace_back();
    if (!absl::SimpleAtod(values[axis], &value)) return refuse();
    DUNLIN_RETURN_IF_ERROR(ValidateCoordinate(spec.space, axis, value));
  }
  return absl::OkStatus();
}

std::vector<std::string> AxisNames(const CollectionSpec& spec) {
  if (spec.space == Space::kGeographic) return {"longitude", "latitude"};
  std::vector<std::string> names = {"x", "y", "z"};
  const bool has_letters = spec.dimensions <= names.size();
  names.resize(spec.dimensions);
  for (size_t axis = 0; axis < names.size() && !has_letters; ++axis) {
    names[axis] = fmt::format("x{}", axis + 1);
  }
  return names;
}

absl::Status ReportMissing(const std::string& collection, const std::vector<std::string>& missing) {
  if (missing.empty()) return absl::OkStatus();
  return Error(absl::StatusCode::kNotFound, "{} holds no object {}{}", Quoted(collection),
               Quoted(missing.front()),
               missing.size() == 1 ? "" : fmt::format(", nor {} more", missing.size() - 1));
}

}  // namespace dunlin::internal
