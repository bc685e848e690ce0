#include "server/http/json_request.h"

#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_split.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

// A body that needs no more than this reserves nothing, so that removals and deletions work even
// when memory is full.
constexpr uint64_t kSmallParseBytes = uint64_t{1} << 20;
// For its JsonRequest, and the allocator's overhead.
constexpr uint64_t kBytesPerRequest = 128;

// Calls `visit` with the JSON of each request. An error gets the request's number.
absl::Status ForEachRequest(const google::protobuf::Descriptor& type, bool is_stream,
                            std::string_view body,
                            absl::FunctionRef<absl::Status(std::string_view)> visit) {
  size_t number = 0;
  const auto visit_next = [&](std::string_view json) {
    ++number;
    const absl::Status status = visit(json);
    return status.ok() ? status
                       : InvalidArgument("request {}: not the JSON of {}: {}", number,
                                         std::string(type.name()), MessageOf(status));
  };
  if (!is_stream) return visit_next(body.empty() ? "{}" : body);
  for (const absl::string_view line : absl::StrSplit(AsAbsl(body), '\n', absl::SkipWhitespace())) {
    DUNLIN_RETURN_IF_ERROR(visit_next(AsStd(line)));
  }
  return absl::OkStatus();
}

absl::Status ParseMessage(std::string_view json, google::protobuf::Message& message) {
  const auto parsed =
      google::protobuf::util::JsonStringToMessage({json.data(), json.size()}, &message);
  if (parsed.ok()) return absl::OkStatus();
  std::string why(parsed.message().substr(0, 200));
  why.resize(std::min(why.size(), why.find('\n')));
  return absl::InvalidArgumentError(IsUtf8(why) ? why : Quoted(why));
}

}  // namespace

absl::Status JsonRequest::CheckPoints(size_t dimensions) const {
  for (const auto& [place, length] : points) {
    if (length == dimensions) continue;
    return InvalidArgument("{}: the point has {} coordinates, but the collection has {} dimensions",
                           place, length, dimensions);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::deque<JsonRequest>> ParseJsonRequests(const google::protobuf::Descriptor& type,
                                                          bool is_stream, std::string_view body,
                                                          AdmissionController& admission) {
  uint64_t bytes = 0;
  uint64_t largest_request = 0;
  DUNLIN_RETURN_IF_ERROR(ForEachRequest(type, is_stream, body, [&](std::string_view json) {
    DUNLIN_ASSIGN_OR_RETURN(const JsonScan scan, ScanJson(json));
    bytes += kBytesPerRequest + scan.parse_bytes;
    largest_request = std::max(largest_request, scan.least_wire_bytes);
    return absl::OkStatus();
  }));
  // A request that would be refused once parsed is refused now, which saves seconds.
  DUNLIN_RETURN_IF_ERROR(admission.AdmitRequest(largest_request).status());
  Quota::Share memory;
  if (bytes > kSmallParseBytes) {
    DUNLIN_ASSIGN_OR_RETURN(memory, admission.Borrow(bytes));
  }

  const auto* const prototype =
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(&type);
  std::deque<JsonRequest> requests;
  DUNLIN_RETURN_IF_ERROR(ForEachRequest(type, is_stream, body, [&](std::string_view json) {
    // Scanned again, since keeping each line's scan would have taken memory that was not reserved.
    DUNLIN_ASSIGN_OR_RETURN(JsonScan scan, ScanJson(json));
    JsonRequest& request = requests.emplace_back();
    request.message.reset(prototype->New());
    request.points = std::move(scan.points);
    return ParseMessage(json, *request.message);
  }));
  return requests;
}

}  // namespace dunlin::internal
