// dunlin set and remove.
#include <map>
#include <span>
#include <vector>

#include "base/status.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "client/cli/field_words.h"
#include "client/cli/words.h"
#include "core/model/field_list.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

// Closes the tick, so that the change shows at once, unless the collection has a tick interval.
absl::Status Send(const Client& client, const CollectionSpec& spec, std::span<Batch> batches) {
  for (const Batch& batch : batches) DUNLIN_RETURN_IF_ERROR(ValidateBatch(spec, batch));
  batches.back().end_tick = !spec.tick_interval;
  UpdateResult total;
  for (const Batch& batch : batches) {
    DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result, client.Update(spec.name, batch));
    total = {.tick = result.tick, .ignored_count = total.ignored_count + result.ignored_count};
  }
  if (spec.tick_interval) PrintMessage("this will show in tick {}", total.tick);
  if (total.ignored_count == 0) return absl::OkStatus();
  return Error(absl::StatusCode::kNotFound,
               "{} does not hold {} of these objects; a new one needs a point", Quoted(spec.name),
               total.ignored_count);
}

// One object's id, point and field values, from the command line.
struct Report {
  std::string id;
  std::vector<double> point;
  // The unparsed value of each field, by name.
  std::map<std::string_view, std::string_view> values;

  bool FitsInABatchWith(const Report& other) const {
    const auto name_of = [](const auto& value) { return value.first; };
    return point.empty() == other.point.empty() &&
           std::ranges::equal(values, other.values, {}, name_of, name_of);
  }
};

// The columns of reports that fit in one batch.
class ReportColumns {
 public:
  absl::StatusOr<Batch> Fill(const CollectionSpec& spec, std::span<const Report> reports) {
    fields_.Reset(reports.front().values.size());
    for (const Report& report : reports) {
      id_words_.push_back(report.id);
      coordinates_.insert(coordinates_.end(), report.point.begin(), report.point.end());
      for (size_t i = 0; const auto& [name, word] : report.values) {
        FieldList::Values& column = fields_[i++];
        column.name = name;
        if (spec.fields.find(name)->second == FieldType::kText) {
          column.texts.push_back(word);
        } else {
          DUNLIN_ASSIGN_OR_RETURN(column.numbers.emplace_back(), ParseFieldNumber(name, word));
        }
      }
    }
    DUNLIN_ASSIGN_OR_RETURN(ids_, ParseIds(spec, id_words_));
    return Batch{.ids = ids_.view(), .coordinates = coordinates_, .fields = fields_.View()};
  }

 private:
  std::vector<std::string> id_words_;
  IdList ids_;
  std::vector<double> coordinates_;
  FieldList fields_;
};

// Takes an object's point and values off the front of `words`.
absl::Status TakeReport(const CollectionSpec& spec, std::span<const std::string>& words,
                        Report& report) {
  const auto field_ahead = [&](size_t at) {
    const size_t sign = at < words.size() ? words[at].find('=') : std::string::npos;
    return sign == std::string::npos ? "" : std::string_view(words[at]).substr(0, sign);
  };
  if (field_ahead(0).empty()) {
    DUNLIN_RETURN_IF_ERROR(TakePoint(spec, words, report.point));
  } else {
    DUNLIN_RETURN_IF_ERROR(TypeOfField(spec, "field", field_ahead(0)).status());
  }
  for (; spec.fields.contains(field_ahead(0)); words = words.subspan(1)) {
    report.values[field_ahead(0)] = std::string_view(words[0]).substr(field_ahead(0).size() + 1);
  }
  // An id may hold '=' too, but then a point follows it.
  if (field_ahead(0).empty()) return absl::OkStatus();
  std::span<const std::string> after = words.subspan(1);
  std::vector<double> point;
  if (TakePoint(spec, after, point).ok()) return absl::OkStatus();
  return TypeOfField(spec, "field", field_ahead(0)).status();
}

class SetCommand {
 public:
  explicit SetCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Arguments("objects", words_, /*required=*/true,
                    "For each, an id, its point and any FIELD=VALUE; longitude comes before "
                    "latitude");
    flags.SetExample(
        "dunlin set fleet truck1 -97.74,30.27 state=free truck2 -97.70,30.31\n"
        "  dunlin set fleet truck1 state=busy");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    std::vector<std::vector<Report>> groups;
    for (std::span<const std::string> rest = words_; !rest.empty();) {
      Report report{.id = rest.front()};
      rest = rest.subspan(1);
      if (const absl::Status status = TakeReport(info.spec, rest, report); !status.ok()) {
        return InvalidArgument("object {}: {}", Quoted(report.id), MessageOf(status));
      }
      if (groups.empty() || !groups.back().back().FitsInABatchWith(report)) groups.emplace_back();
      groups.back().push_back(report);
    }
    std::vector<ReportColumns> columns(groups.size());
    std::vector<Batch> batches(groups.size());
    for (size_t i = 0; i < groups.size(); ++i) {
      DUNLIN_ASSIGN_OR_RETURN(batches[i], columns[i].Fill(info.spec, groups[i]));
    }
    return Send(client, info.spec, batches);
  }

 private:
  ServerFlags server_;
  std::string collection_;
  std::vector<std::string> words_;
};

class RemoveCommand {
 public:
  explicit RemoveCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Arguments("ids", words_, /*required=*/true, "Unknown ones are ignored");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    DUNLIN_ASSIGN_OR_RETURN(const IdList ids, ParseIds(info.spec, words_));
    Batch batch{.removed = ids.view()};
    return Send(client, info.spec, {&batch, 1});
  }

 private:
  ServerFlags server_;
  std::string collection_;
  std::vector<std::string> words_;
};

}  // namespace

Action DeclareSet(Flags& flags) { return Declare<SetCommand>(flags); }
Action DeclareRemove(Flags& flags) { return Declare<RemoveCommand>(flags); }

}  // namespace dunlin::internal
