// Client's export and import, and the export file, whose format is in docs/storage.md.
#include <xxhash.h>

#include <bit>
#include <istream>
#include <optional>
#include <ostream>
#include <string>

#include "base/status.h"
#include "client/cpp/piece_reader.h"
#include "core/model/validate.h"
#include "dunlin/client.h"
#include "proto/protocol.h"
#include "proto/views.h"

namespace dunlin {
namespace {

using internal::InvalidArgument;

constexpr std::string_view kExportTitle = "Dunlin export ";
constexpr uint64_t kExportVersion = 1;

static_assert(std::endian::native == std::endian::little);

// Comes before each part.
struct PartHeader {
  uint64_t length;
  // Seeded with the part's index, so that the order of the parts is checked too.
  uint64_t checksum;
};

class ExportReader {
 public:
  explicit ExportReader(std::istream& in) : in_(in) {}

  absl::Status ReadTitle() {
    std::array<char, 32> line{};
    in_.getline(line.data(), line.size());
    const std::string_view title = line.data();
    const std::string_view digits = title.substr(std::min(kExportTitle.size(), title.size()));
    if (!title.starts_with(kExportTitle) || digits.empty() ||
        digits.find_first_not_of("0123456789") != std::string_view::npos) {
      return InvalidArgument("this is not a Dunlin export, or was saved as text since");
    }
    if (digits == std::to_string(kExportVersion)) return absl::OkStatus();
    return InvalidArgument("the export is in format {}, and this reads {}; use a newer Dunlin",
                           digits, kExportVersion);
  }

  // The end part is an error if any bytes follow it.
  absl::Status ReadPart(v1::CollectionPart& part) {
    const uint64_t index = parts_++;
    const auto damaged = [&](std::string_view how) {
      return internal::Error(absl::StatusCode::kDataLoss, "the export is damaged: part {} {}",
                             index + 1, how);
    };
    PartHeader header{};
    if (!in_.read(reinterpret_cast<char*>(&header), sizeof(header))) return damaged("is missing");
    if (header.length > internal::kMaxResponseBytes) return damaged("has no valid length");
    body_.resize(header.length);
    if (!in_.read(body_.data(), std::ssize(body_))) return damaged("is cut short");
    if (header.checksum != XXH3_64bits_withSeed(body_.data(), body_.size(), index) ||
        !part.ParseFromString(body_)) {
      return damaged("fails its checksum");
    }
    const bool has_trailing_bytes =
        part.has_end() && in_.peek() != std::istream::traits_type::eof();
    return has_trailing_bytes ? damaged("is the end, but more follows") : absl::OkStatus();
  }

 private:
  std::istream& in_;
  uint64_t parts_ = 0;
  std::string body_;
};

}  // namespace

absl::StatusOr<uint64_t> Client::ExportCollection(std::string_view collection,
                                                  std::ostream& out) const {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateName("collection", collection));
  v1::ExportCollectionRequest request;
  request.mutable_collection()->assign(collection);
  internal::Route route(*connection_, collection);
  DUNLIN_RETURN_IF_ERROR(internal::FindCollection(route, collection).status());
  internal::StreamedCall<v1::CollectionPart> call(
      route, route.peer(), [&](internal::Stub& stub, grpc::ClientContext* context) {
        return stub.ExportCollection(context, request);
      });
  uint64_t tick = 0;
  for (uint64_t index = 0; out; ++index) {
    DUNLIN_ASSIGN_OR_RETURN(const bool found, call.Advance());
    if (!found && out.flush()) return tick;
    if (!found) break;
    if (index == 0) {
      tick = call.response().head().tick();
      out << kExportTitle << std::to_string(kExportVersion) << '\n';
    }
    const std::string body = call.response().SerializeAsString();
    const PartHeader header{body.size(), XXH3_64bits_withSeed(body.data(), body.size(), index)};
    out.write(reinterpret_cast<const char*>(&header), sizeof(header));
    out.write(body.data(), std::ssize(body));
  }
  return absl::DataLossError("cannot write the export");
}

absl::StatusOr<CollectionInfo> Client::ImportCollection(std::istream& in,
                                                        std::string_view name) const {
  if (!name.empty()) DUNLIN_RETURN_IF_ERROR(internal::ValidateName("name", name));
  ExportReader reader(in);
  DUNLIN_RETURN_IF_ERROR(reader.ReadTitle());
  v1::CollectionPart part;
  DUNLIN_RETURN_IF_ERROR(reader.ReadPart(part));
  if (!name.empty() && part.has_head()) {
    part.mutable_head()->mutable_spec()->mutable_name()->assign(name);
  }
  // The input cannot be read twice, so the right server is found first.
  internal::Route route(*connection_, part.head().spec().name());
  internal::FindCollection(route, part.head().spec().name()).IgnoreError();
  grpc::ClientContext context;
  route.BeginAttempt(context);
  v1::Collection response;
  const auto writer = route.peer().stub->ImportCollection(&context, &response);
  absl::Status status;
  // Without the end part, the server keeps nothing.
  while (status.ok() && writer->Write(part) && !part.has_end()) status = reader.ReadPart(part);
  writer->WritesDone();
  const grpc::Status ended = writer->Finish();
  status.Update(route.EndAttempt(route.peer(), context, ended));
  DUNLIN_RETURN_IF_ERROR(status);
  return internal::FromProto(response);
}

}  // namespace dunlin
