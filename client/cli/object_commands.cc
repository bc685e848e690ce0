// dunlin set, remove and get.
#include <span>
#include <vector>

#include "base/status.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "client/cli/words.h"
#include "client/files/csv_writer.h"

namespace dunlin::internal {
namespace {

// A collection with a clock keeps its rhythm. In any other, the change shows at once.
absl::Status Send(const Client& client, const CollectionSpec& spec, Batch batch) {
  batch.end_tick = !spec.tick_interval;
  DUNLIN_ASSIGN_OR_RETURN(const UpdateResult result, client.Update(spec.name, batch));
  if (!batch.end_tick) Tell("this will show in tick {}", result.tick);
  return absl::OkStatus();
}

class SetCommand {
 public:
  explicit SetCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Arguments("objects", words_, /*required=*/true,
                    "An id and its point, for each; longitude comes before latitude");
    flags.SetExample("dunlin set fleet truck1 -97.74,30.27 truck2 -97.70,30.31");
  }

  absl::Status Run() const {
    const Client client = server_.Connect();
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    std::vector<std::string> id_words;
    std::vector<double> coordinates;
    for (std::span<const std::string> rest = words_; !rest.empty();) {
      id_words.push_back(rest.front());
      rest = rest.subspan(1);
      if (const absl::Status status = TakePoint(info.spec, rest, coordinates); !status.ok()) {
        return InvalidArgument("object {}: {}", Quoted(id_words.back()), MessageOf(status));
      }
    }
    DUNLIN_ASSIGN_OR_RETURN(const IdList ids, ParseIds(info.spec, id_words));
    return Send(client, info.spec, {.ids = ids.view(), .coordinates = coordinates});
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
    const Client client = server_.Connect();
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    DUNLIN_ASSIGN_OR_RETURN(const IdList ids, ParseIds(info.spec, words_));
    return Send(client, info.spec, {.removed = ids.view()});
  }

 private:
  ServerFlags server_;
  std::string collection_;
  std::vector<std::string> words_;
};

class GetCommand {
 public:
  explicit GetCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Arguments("ids", words_, /*required=*/false, "With none, every object");
  }

  absl::Status Run() const {
    const Client client = server_.Connect();
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    DUNLIN_ASSIGN_OR_RETURN(const IdList ids, ParseIds(info.spec, words_));
    CsvWriter out(stdout);
    out.Add("id");
    for (const std::string& axis : AxisNames(info.spec)) out.Add(axis);
    DUNLIN_RETURN_IF_ERROR(out.EndRow());
    std::vector<std::string> missing;
    const auto print = [&](const Object& object) {
      if (object.missing) {
        missing.push_back(object.id.ToString());
        return absl::OkStatus();
      }
      out.Add(object.id);
      for (const double value : object.coordinates) out.Add(value);
      return out.EndRow();
    };
    const auto wanted = words_.empty() ? std::nullopt : std::optional(ids.view());
    DUNLIN_RETURN_IF_ERROR(client.GetObjects(collection_, wanted, print).status());
    DUNLIN_RETURN_IF_ERROR(out.Flush());
    return ReportMissing(collection_, missing);
  }

 private:
  ServerFlags server_;
  std::string collection_;
  std::vector<std::string> words_;
};

}  // namespace

Action DeclareSet(Flags& flags) { return Declare<SetCommand>(flags); }
Action DeclareRemove(Flags& flags) { return Declare<RemoveCommand>(flags); }
Action DeclareGet(Flags& flags) { return Declare<GetCommand>(flags); }

}  // namespace dunlin::internal
