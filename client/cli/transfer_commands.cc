// dunlin export and import.
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "base/descriptor.h"
#include "base/status.h"
#include "client/cli/command.h"

namespace dunlin::internal {
namespace {

absl::Status CannotUse(const std::string& path) {
  return InvalidArgument("{}: {}", path, std::generic_category().message(errno));
}

class ExportCommand {
 public:
  explicit ExportCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Argument("file", path_, "Where to write it, or - for standard output");
    flags.SetExample("dunlin export fleet - | dunlin import - --server other:7460");
  }

  absl::Status Run() const {
    if (path_ == "-" && isatty(STDOUT_FILENO) != 0) {
      return InvalidArgument("an export is not text; name a file, or pipe it");
    }
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(
        const uint64_t tick,
        path_ == "-" ? client.ExportCollection(collection_, std::cout) : Replace(client));
    Tell("exported {} at tick {}", collection_, tick);
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<uint64_t> WriteTo(const std::string& path, const Client& client) const {
    std::ofstream out(path, std::ios::binary);
    if (!out) return CannotUse(path_);
    const absl::StatusOr<uint64_t> tick = client.ExportCollection(collection_, out);
    return out ? tick : CannotUse(path_);
  }

  // An export that fails leaves the last one as it was.
  absl::StatusOr<uint64_t> Replace(const Client& client) const {
    std::error_code unknown;
    const std::filesystem::file_status status = std::filesystem::status(path_, unknown);
    if (exists(status) && !is_regular_file(status)) return WriteTo(path_, client);
    const std::string target =
        exists(status) ? std::filesystem::canonical(path_, unknown).string() : path_;
    std::string draft = target + ".partial-XXXXXX";
    const Descriptor file(mkstemp(draft.data()));
    if (!file) return CannotUse(path_);
    const absl::Cleanup discard = [&] { unlink(draft.c_str()); };
    DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick, WriteTo(draft, client));
    if (fsync(file.get()) != 0 || rename(draft.c_str(), target.c_str()) != 0) {
      return CannotUse(path_);
    }
    return tick;
  }

  ServerFlags server_;
  std::string collection_;
  std::string path_;
};

class ImportCommand {
 public:
  explicit ImportCommand(Flags& flags) : server_(flags) {
    flags.Argument("file", path_, "What dunlin export wrote, or - for standard input");
    flags.Text("--as", "NAME", name_, "The new collection's name, if not the one that it had");
  }

  absl::Status Run() const {
    std::ifstream file;
    if (path_ != "-") {
      file.open(path_, std::ios::binary);
      // Reading shows a directory for what it is.
      file.peek();
      if (file.fail()) return CannotUse(path_);
    }
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info,
                            client.ImportCollection(path_ == "-" ? std::cin : file, name_));
    Tell("imported {}, with {} objects at tick {}", info.spec.name, info.object_count, info.tick);
    return absl::OkStatus();
  }

 private:
  ServerFlags server_;
  std::string path_;
  std::string name_;
};

}  // namespace

Action DeclareExport(Flags& flags) { return Declare<ExportCommand>(flags); }
Action DeclareImport(Flags& flags) { return Declare<ImportCommand>(flags); }

}  // namespace dunlin::internal
