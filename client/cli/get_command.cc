// dunlin get.
#include <vector>

#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/row_printer.h"
#include "client/cli/words.h"

namespace dunlin::internal {
namespace {

class GetCommand {
 public:
  explicit GetCommand(Flags& flags) : server_(flags), output_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Arguments("ids", words_, /*required=*/false, "With none, every object");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    DUNLIN_ASSIGN_OR_RETURN(const IdList ids, ParseIds(info.spec, words_));
    TableWriter out = output_.Open();
    const auto wanted = words_.empty() ? std::nullopt : std::optional(ids.view());
    return PrintObjects(client, info.spec, wanted, out).status();
  }

 private:
  ServerFlags server_;
  OutputFlags output_;
  std::string collection_;
  std::vector<std::string> words_;
};

}  // namespace

Action DeclareGet(Flags& flags) { return Declare<GetCommand>(flags); }

}  // namespace dunlin::internal
