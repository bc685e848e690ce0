// dunlin create, list and drop.
#include "base/status.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "client/cli/field_words.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

class CreateCommand {
 public:
  explicit CreateCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", spec_.name, "1 to 64 letters, digits, '_' and '-'");
    flags.Choice("--space", spec_.space, SpaceWords(),
                 "Required. Plain coordinates, or longitude and latitude");
    flags.Integer("--dimensions", spec_.dimensions, 2, kMaxDimensions,
                  "Coordinates in a Euclidean point");
    flags.Choice("--id-type", spec_.id_type, IdTypeWords(), "Numbers are faster");
    flags.Duration("--tick-interval", spec_.tick_interval,
                   "Close a tick this often, and not only when a client says so");
    flags.Integer("--expire-after-ticks", spec_.expire_after_ticks, 0, UINT32_MAX,
                  "Forget an object that goes this long without a report; 0 is never");
    flags.List("--fields", fields_, "What objects may carry, each NAME:number or NAME:text");
    flags.SetExample("dunlin create fleet --space geographic --fields state:text,seats:number");
  }

  absl::Status Run() {
    DUNLIN_RETURN_IF_ERROR(ParseFields(fields_, spec_));
    if (spec_.space == Space::kUnspecified) {
      return InvalidArgument(
          "pass --space geographic for longitude and latitude, or --space euclidean");
    }
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.CreateCollection(spec_));
    PrintMessage("{} is {}, and holds {} objects", spec_.name, DescribeSpace(spec_),
                 info.object_count);
    return absl::OkStatus();
  }

 private:
  ServerFlags server_;
  CollectionSpec spec_{.id_type = IdType::kName};
  std::vector<std::string> fields_;
};

class ListCommand {
 public:
  explicit ListCommand(Flags& flags) : server_(flags), output_(flags) {}

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const auto collections, client.ListCollections());
    TableWriter out = output_.Open();
    out.SetHeader({"collection", "space", "dimensions", "id_type", "tick_interval", "tick",
                   "objects", "expire_after_ticks", "fields"});
    for (const auto& [spec, tick, object_count] : collections) {
      DUNLIN_RETURN_IF_ERROR(
          out.WriteRow(spec.name, WordFor(spec.space, SpaceWords()), uint64_t{spec.dimensions},
                       WordFor(spec.id_type, IdTypeWords()),
                       spec.tick_interval ? FormatDuration(*spec.tick_interval) : "", tick,
                       object_count, uint64_t{spec.expire_after_ticks}, FormatFields(spec)));
    }
    return out.Flush();
  }

 private:
  ServerFlags server_;
  OutputFlags output_;
};

class DropCommand {
 public:
  explicit DropCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    return client.DeleteCollection(collection_);
  }

 private:
  ServerFlags server_;
  std::string collection_;
};

}  // namespace

Action DeclareCreate(Flags& flags) { return Declare<CreateCommand>(flags); }
Action DeclareList(Flags& flags) { return Declare<ListCommand>(flags); }
Action DeclareDrop(Flags& flags) { return Declare<DropCommand>(flags); }

}  // namespace dunlin::internal
