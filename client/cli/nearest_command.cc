// dunlin nearest.
#include "base/status.h"
#include "client/cli/center_flags.h"
#include "client/cli/command.h"
#include "client/cli/search_flags.h"

namespace dunlin::internal {
namespace {

class NearestCommand {
 public:
  explicit NearestCommand(Flags& flags)
      : server_(flags), searched_(flags), query_(flags), centers_(flags), search_(flags) {
    flags.SetExample(
        "dunlin nearest fleet -97.73,30.28 --k 1 --where state=free\n"
        "  dunlin nearest fleet truck1 --watch");
  }

  absl::Status Run() {
    DUNLIN_RETURN_IF_ERROR(centers_.Check());
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(searched_.name));
    DUNLIN_ASSIGN_OR_RETURN(const Centers centers, centers_.Parse(client, info.spec));
    return search_.Run(client, info.spec, {.query = query_.At(centers)});
  }

 private:
  ServerFlags server_;
  SearchedCollection searched_;
  NearestFlags query_;
  CenterFlags centers_;
  SearchFlags search_;
};

}  // namespace

Action DeclareNearest(Flags& flags) { return Declare<NearestCommand>(flags); }

}  // namespace dunlin::internal
