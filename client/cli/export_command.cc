// dunlin export.
#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "base/descriptor.h"
#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/row_printer.h"

namespace dunlin::internal {
namespace {

absl::Status CannotUse(const std::string& path) {
  return InvalidArgument("{}: {}", path, std::generic_category().message(errno));
}

enum class ExportFormat { kByName, kWhole, kCsv, kJsonLines };

std::map<std::string, ExportFormat> FormatWords() {
  return {{"csv", ExportFormat::kCsv},
          {"dunlin", ExportFormat::kWhole},
          {"jsonl", ExportFormat::kJsonLines}};
}

absl::StatusOr<ExportFormat> FormatOfName(const std::string& path) {
  const std::string name = absl::AsciiStrToLower(path);
  if (name.ends_with(".csv")) return ExportFormat::kCsv;
  if (name.ends_with(".jsonl") || name.ends_with(".ndjson")) return ExportFormat::kJsonLines;
  for (const char* const other :
       {".geojson", ".gz", ".json", ".npy", ".parquet", ".tsv", ".xlsx"}) {
    if (!name.ends_with(other)) continue;
    return InvalidArgument("cannot write {}; end the name in .csv, .jsonl or .dunlin", other);
  }
  return ExportFormat::kWhole;
}

class ExportCommand {
 public:
  explicit ExportCommand(Flags& flags) : server_(flags) {
    flags.Argument("collection", collection_, "Its name");
    flags.Argument("file", path_, "Where to write it, or - for standard output");
    flags.Choice("--export-format", format_, FormatWords(),
                 "By default as the file's name ends, else dunlin, which alone holds everything");
    flags.SetExample("dunlin export fleet - | dunlin import - --server other:7460");
  }

  absl::Status Run() {
    if (format_ == ExportFormat::kByName) {
      DUNLIN_ASSIGN_OR_RETURN(format_, FormatOfName(path_));
    }
    if (path_ == "-" && !is_table() && isatty(STDOUT_FILENO) != 0) {
      return InvalidArgument("an export is not text; name a file, or pipe it");
    }
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick, path_ == "-" ? Print(client) : Replace(client));
    PrintMessage("exported {}{} at tick {}", is_table() ? "the objects of " : "", collection_,
                 tick);
    return absl::OkStatus();
  }

 private:
  bool is_table() const {
    return format_ == ExportFormat::kCsv || format_ == ExportFormat::kJsonLines;
  }

  absl::StatusOr<uint64_t> WriteTable(std::FILE* file, const Client& client) const {
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    TableWriter out(
        file, format_ == ExportFormat::kCsv ? TableFormat::kTypedCsv : TableFormat::kJsonLines);
    return PrintObjects(client, info.spec, std::nullopt, out);
  }

  absl::StatusOr<uint64_t> Print(const Client& client) const {
    return is_table() ? WriteTable(stdout, client)
                      : client.ExportCollection(collection_, std::cout);
  }

  absl::StatusOr<uint64_t> WriteTo(const std::string& path, const Client& client) const {
    if (is_table()) {
      const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "wb"),
                                                                 std::fclose);
      return file == nullptr ? CannotUse(path_) : WriteTable(file.get(), client);
    }
    std::ofstream out(path, std::ios::binary);
    if (!out) return CannotUse(path_);
    const absl::StatusOr<uint64_t> tick = client.ExportCollection(collection_, out);
    return out ? tick : CannotUse(path_);
  }

  // Writes a temporary file and renames it, so that a failed export leaves the old file intact.
  absl::StatusOr<uint64_t> Replace(const Client& client) const {
    std::error_code unknown;
    const std::filesystem::file_status status = std::filesystem::status(path_, unknown);
    if (exists(status) && !is_regular_file(status)) return WriteTo(path_, client);
    const std::string target =
        exists(status) ? std::filesystem::canonical(path_, unknown).string() : path_;
    std::string temp_path = target + ".partial-XXXXXX";
    const Descriptor file(mkstemp(temp_path.data()));
    if (!file) return CannotUse(path_);
    const absl::Cleanup discard = [&] { unlink(temp_path.c_str()); };
    DUNLIN_ASSIGN_OR_RETURN(const uint64_t tick, WriteTo(temp_path, client));
    if (fsync(file.get()) != 0 || rename(temp_path.c_str(), target.c_str()) != 0) {
      return CannotUse(path_);
    }
    return tick;
  }

  ServerFlags server_;
  std::string collection_;
  std::string path_;
  ExportFormat format_ = ExportFormat::kByName;
};

}  // namespace

Action DeclareExport(Flags& flags) { return Declare<ExportCommand>(flags); }

}  // namespace dunlin::internal
