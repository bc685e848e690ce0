// dunlin get.
#include <vector>

#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/words.h"
#include "client/files/csv_writer.h"

namespace dunlin::internal {
namespace {

class GetCommand {
 public:
  explicit GetCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Arguments("ids", words_, /*required=*/false, "With none, every object");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    DUNLIN_ASSIGN_OR_RETURN(const IdList ids, ParseIds(info.spec, words_));
    CsvWriter out(stdout);
    out.Add("id");
    for (const std::string& axis : AxisNames(info.spec)) out.Add(axis);
    for (const auto& [name, type] : info.spec.fields) out.Add(name);
    DUNLIN_RETURN_IF_ERROR(out.EndRow());
    std::vector<std::string> missing;
    const auto print = [&](const Object& object) {
      if (object.missing) {
        missing.push_back(object.id.ToString());
        return absl::OkStatus();
      }
      out.Add(object.id);
      for (const double value : object.coordinates) out.Add(value);
      for (size_t i = 0; i < object.fields.size(); ++i) out.Add(object.fields[i], 0);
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

Action DeclareGet(Flags& flags) { return Declare<GetCommand>(flags); }

}  // namespace dunlin::internal
