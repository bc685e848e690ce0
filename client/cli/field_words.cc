#include "client/cli/field_words.h"

#include <cmath>
#include <limits>

#include "absl/strings/numbers.h"
#include "base/flags.h"
#include "base/status.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

std::vector<std::string> SplitValues(std::string_view text) {
  std::vector<std::string> values(1);
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == ',') {
      values.emplace_back();
      continue;
    }
    if (text[i] == '\\' && i + 1 < text.size()) ++i;
    values.back() += text[i];
  }
  return values;
}

absl::Status NothingToCompare(std::string_view field) {
  return InvalidArgument("a value is empty; an object with no {} meets no condition", field);
}

absl::StatusOr<Condition::OneOf> ParseOneOf(std::string_view field, FieldType type,
                                            std::string_view text) {
  Condition::OneOf one_of;
  for (const std::string& value : SplitValues(text)) {
    if (value.empty()) return NothingToCompare(field);
    if (type == FieldType::kText) {
      one_of.texts.push_back(value);
    } else {
      DUNLIN_ASSIGN_OR_RETURN(one_of.numbers.emplace_back(), ParseFieldNumber(field, value));
    }
  }
  return one_of;
}

// `text` starts with '<' or '>'.
absl::StatusOr<Condition::Range> ParseBound(std::string_view field, std::string_view text) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const bool is_min = text[0] == '>';
  const bool is_strict = !text.substr(1).starts_with('=');
  DUNLIN_ASSIGN_OR_RETURN(double bound, ParseFieldNumber(field, text.substr(is_strict ? 1 : 2)));
  if (std::isnan(bound)) return NothingToCompare(field);
  if (is_strict) bound = std::nextafter(bound, is_min ? kInfinity : -kInfinity);
  return is_min ? Condition::Range{.min = bound} : Condition::Range{.max = bound};
}

absl::StatusOr<Condition> ParseCondition(const CollectionSpec& spec, std::string_view word) {
  const size_t sign = word.find_first_of("=<>");
  if (sign == std::string_view::npos) {
    return InvalidArgument("write FIELD=VALUE, or in quotes 'FIELD>=NUMBER' or 'FIELD<=NUMBER'");
  }
  Condition condition{.field = std::string(word.substr(0, sign))};
  DUNLIN_ASSIGN_OR_RETURN(const FieldType type, TypeOfField(spec, "field", condition.field));
  if (word[sign] == '=') {
    DUNLIN_ASSIGN_OR_RETURN(condition.test,
                            ParseOneOf(condition.field, type, word.substr(sign + 1)));
  } else if (type == FieldType::kNumber) {
    DUNLIN_ASSIGN_OR_RETURN(condition.test, ParseBound(condition.field, word.substr(sign)));
  } else {
    return InvalidArgument("{} is a text field; use =", Quoted(condition.field));
  }
  return condition;
}

}  // namespace

absl::Status ParseFields(std::span<const std::string> words, CollectionSpec& spec) {
  const std::map<std::string, FieldType> types = FieldTypeWords();
  for (const std::string& word : words) {
    const size_t colon = word.find(':');
    const auto type = colon == std::string::npos ? types.end() : types.find(word.substr(colon + 1));
    if (type == types.end()) {
      return InvalidArgument("--fields: {} is not NAME:number or NAME:text", Quoted(word));
    }
    if (!spec.fields.emplace(word.substr(0, colon), type->second).second) {
      return InvalidArgument("--fields: {} is given twice", Quoted(word.substr(0, colon)));
    }
  }
  return absl::OkStatus();
}

std::string FormatFields(const CollectionSpec& spec) {
  std::string text;
  for (const auto& [name, type] : spec.fields) {
    text += fmt::format("{}{}:{}", text.empty() ? "" : ",", name, WordFor(type, FieldTypeWords()));
  }
  return text;
}

absl::StatusOr<double> ParseFieldNumber(std::string_view field, std::string_view word) {
  double value = std::numeric_limits<double>::quiet_NaN();
  if (word.empty() || (absl::SimpleAtod(AsAbsl(word), &value) && !std::isnan(value))) return value;
  return InvalidArgument("{} is not a number, and {} is a number field", Quoted(word),
                         Quoted(field));
}

absl::StatusOr<std::vector<Condition>> ParseConditions(const CollectionSpec& spec,
                                                       std::string_view flag,
                                                       std::span<const std::string> words) {
  std::vector<Condition> conditions;
  for (const std::string& word : words) {
    const absl::StatusOr<Condition> condition = ParseCondition(spec, word);
    if (!condition.ok()) {
      return InvalidArgument("{} {}: {}", flag, Quoted(word), MessageOf(condition.status()));
    }
    conditions.push_back(*condition);
  }
  return conditions;
}

}  // namespace dunlin::internal
