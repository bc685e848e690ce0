#include "client/cpp/message_checks.h"

#include <algorithm>
#include <numeric>
#include <set>
#include <vector>

#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"

namespace dunlin::internal {
namespace {

absl::Status CheckConditions(std::string_view list, const std::vector<Condition>& where) {
  for (size_t i = 0; i < where.size(); ++i) {
    const std::string place = fmt::format("{}[{}].", list, i);
    DUNLIN_RETURN_IF_ERROR(ValidateName(place + "field", where[i].field));
    const auto* one_of = std::get_if<Condition::OneOf>(&where[i].test);
    if (one_of == nullptr) continue;
    const std::vector<std::string_view> texts(one_of->texts.begin(), one_of->texts.end());
    DUNLIN_RETURN_IF_ERROR(ValidateTexts(place + "one_of", texts));
  }
  return absl::OkStatus();
}

absl::Status CheckCenters(const Centers& centers) {
  if (const auto* members = std::get_if<Members>(&centers)) {
    return ValidateNameIds("centers.members", members->ids.names);
  }
  const auto* all = std::get_if<AllObjects>(&centers);
  if (all == nullptr) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(CheckConditions("centers.all.where", all->where));
  if (all->collection.empty()) return absl::OkStatus();
  return ValidateName("centers.all.collection", all->collection);
}

absl::Status CheckFieldUse(const std::vector<Condition>& where, const Output& output) {
  for (size_t i = 0; i < output.with_fields.size(); ++i) {
    DUNLIN_RETURN_IF_ERROR(
        ValidateName(fmt::format("output.with_fields[{}]", i), output.with_fields[i]));
  }
  return CheckConditions("where", where);
}

bool HasOneList(const Ids& ids) { return ids.numbers.empty() || ids.names.empty(); }

bool AllHave(std::span<const Field> fields, size_t size) {
  return std::ranges::all_of(fields, [size](const Field& field) {
    return field.size() == size && (field.numbers.empty() || field.texts.empty());
  });
}

absl::Status StatusOfColumns(bool agree) {
  return agree ? absl::OkStatus() : absl::InternalError("the server's columns disagree");
}

}  // namespace

absl::Status CheckSendable(const CollectionSpec& spec) {
  for (const auto& [name, type] : spec.fields) {
    DUNLIN_RETURN_IF_ERROR(ValidateName("spec.fields", name));
  }
  return ValidateName("spec.name", spec.name);
}

absl::Status CheckSendable(const Batch& batch) {
  std::set<std::string_view> seen;
  for (const Field& field : batch.fields) {
    DUNLIN_RETURN_IF_ERROR(ValidateName("fields", field.name));
    DUNLIN_RETURN_IF_ERROR(
        ValidateTexts(fmt::format("fields[{}]", Quoted(field.name)), field.texts));
    if (!seen.insert(field.name).second) return DuplicateFieldError(field);
  }
  DUNLIN_RETURN_IF_ERROR(ValidateNameIds("ids", batch.ids.names));
  return ValidateNameIds("removed", batch.removed.names);
}

absl::Status CheckSendable(const NearestQuery& query) {
  DUNLIN_RETURN_IF_ERROR(CheckFieldUse(query.where, query.output));
  return CheckCenters(query.centers);
}

absl::Status CheckSendable(const WithinQuery& query) {
  DUNLIN_RETURN_IF_ERROR(CheckFieldUse(query.where, query.output));
  const auto* balls = std::get_if<Balls>(&query.shapes);
  return balls == nullptr ? absl::OkStatus()
                          : WithFieldPrefix("balls.", CheckCenters(balls->centers));
}

absl::Status CheckColumns(const Objects& objects) {
  return StatusOfColumns(HasOneList(objects.ids) && HasOneList(objects.missing) &&
                         AllHave(objects.fields, objects.ids.size()));
}

absl::Status CheckColumns(const Matches& matches) {
  const size_t rows = matches.counts.size();
  const size_t total = std::accumulate(matches.counts.begin(), matches.counts.end(), size_t{0});
  const size_t entries = matches.ids.size();
  const auto none_or = [](size_t size, size_t full) { return size == 0 || size == full; };
  return StatusOfColumns(
      HasOneList(matches.ids) && HasOneList(matches.query_ids) && HasOneList(matches.missing) &&
      none_or(entries, total) && none_or(matches.distances.size(), entries) &&
      AllHave(matches.fields, entries) && none_or(matches.query_indexes.size(), rows) &&
      none_or(matches.query_ids.size(), rows));
}

}  // namespace dunlin::internal
