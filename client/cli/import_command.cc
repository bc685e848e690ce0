// dunlin import.
#include <filesystem>
#include <istream>
#include <streambuf>

#include "absl/strings/ascii.h"
#include "base/status.h"
#include "base/text.h"
#include "client/cli/command.h"
#include "client/cli/file_input.h"
#include "client/cli/interrupt.h"
#include "core/model/validate.h"

namespace dunlin::internal {
namespace {

constexpr std::string_view kExportStart = "Dunlin export ";

// Lets a std::istream read a ByteFile.
// NOLINTBEGIN(readability-identifier-naming): std::streambuf's name.
class ByteStream : public std::streambuf {
 public:
  explicit ByteStream(ByteFile& file) : file_(file) {}

  // The read error that ended the stream early, or OK.
  const absl::Status& failure() const { return failure_; }

 private:
  int_type underflow() override {
    const absl::StatusOr<std::string_view> bytes = file_.Take(65536);
    failure_.Update(bytes.status());
    piece_ = bytes.value_or("");
    setg(piece_.data(), piece_.data(), piece_.data() + piece_.size());
    return piece_.empty() ? traits_type::eof() : traits_type::to_int_type(piece_.front());
  }

  ByteFile& file_;
  std::string piece_;
  absl::Status failure_;
};
// NOLINTEND(readability-identifier-naming)

// Sends the objects in pieces that fit any server's limit. Only the last piece closes the tick.
absl::Status Send(const Client& client, const PointFile& objects) {
  std::vector<Field> fields(objects.fields.size());
  std::ranges::transform(objects.fields, fields.begin(), &FileField::view);
  DUNLIN_ASSIGN_OR_RETURN(UpdateStream stream, client.OpenUpdateStream(objects.spec.name));
  DUNLIN_RETURN_IF_ERROR(stream.Write({.ids = objects.ids.view(),
                                       .coordinates = objects.coordinates,
                                       .fields = fields,
                                       .observed_at_micros = objects.times,
                                       .end_tick = true}));
  return stream.Flush().status();
}

class ImportCommand {
 public:
  explicit ImportCommand(Flags& flags) : server_(flags), input_(flags, FileInput::kObjects) {
    flags.Argument("file", path_,
                   "An export, CSV, JSON Lines, GeoJSON or .npy, or - for standard input");
    flags.Text("--as", "NAME", name_,
               "The new collection's name, if not the export's or the file's");
    flags.SetExample("dunlin import places.csv");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(ByteFile file, ByteFile::Open(path_));
    DUNLIN_ASSIGN_OR_RETURN(const std::string_view start, file.Peek(kExportStart.size() + 1));
    const bool is_export = start.starts_with(kExportStart) && absl::ascii_isdigit(start.back());
    DUNLIN_ASSIGN_OR_RETURN(const Client client, server_.Connect());
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, is_export
                                                           ? ImportWhole(client, file)
                                                           : ImportPoints(client, std::move(file)));
    PrintMessage("imported {}, with {} objects at tick {}", info.spec.name, info.object_count,
                 info.tick);
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<CollectionInfo> ImportWhole(const Client& client, ByteFile& file) const {
    ByteStream bytes(file);
    std::istream in(&bytes);
    absl::StatusOr<CollectionInfo> info = client.ImportCollection(in, name_);
    DUNLIN_RETURN_IF_ERROR(info.ok() ? absl::OkStatus() : bytes.failure());
    return info;
  }

  absl::StatusOr<std::string> UnusedName(const Client& client) const {
    const std::string file = std::filesystem::path(path_).filename();
    std::string name = name_.empty() ? file.substr(0, file.find('.')) : name_;
    if (name_.empty() && (path_ == "-" || !ValidateName("", name).ok())) {
      return InvalidArgument("{} is no name for a collection; pass --as NAME", Quoted(name));
    }
    const absl::Status found = client.GetCollection(name).status();
    if (absl::IsNotFound(found)) return name;
    DUNLIN_RETURN_IF_ERROR(found);
    return Error(absl::StatusCode::kAlreadyExists, "{} exists; drop it, or pass --as NAME",
                 Quoted(name));
  }

  absl::StatusOr<CollectionInfo> ImportPoints(const Client& client, ByteFile file) const {
    DUNLIN_ASSIGN_OR_RETURN(const std::string name, UnusedName(client));
    DUNLIN_ASSIGN_OR_RETURN(PointFile objects, input_.ReadObjects(std::move(file)));
    objects.spec.name = name;
    DeferInterrupts();
    DUNLIN_RETURN_IF_ERROR(client.CreateCollection(objects.spec).status());
    absl::Status stored = Send(client, objects);
    if (stored.ok()) return client.GetCollection(name);
    client.DeleteCollection(name).IgnoreError();
    return stored;
  }

  ServerFlags server_;
  FileInput input_;
  std::string path_;
  std::string name_;
};

}  // namespace

Action DeclareImport(Flags& flags) { return Declare<ImportCommand>(flags); }

}  // namespace dunlin::internal
