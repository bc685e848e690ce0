#include "server/http/json_call.h"

#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "dunlin/v1/dunlin.pb.h"
#include "proto/convert.h"
#include "server/rpc/matches_cutter.h"
#include "server/rpc/watch.h"

namespace dunlin::internal {
namespace {

// Rewrites the names in `message` as Output.compact_names asks.
void CompactNames(const Matches& matches, NameTable& table, v1::Matches& message) {
  if (!matches.query_ids.names.empty()) {
    ToProto(matches.query_ids, *message.mutable_query_ids(), NameForm::kJoined);
  }
  if (matches.ids.names.empty()) return;
  const bool has_places = table.Tabulate(matches.ids.names);
  ToProto({.names = has_places ? table.distinct() : matches.ids.names}, *message.mutable_ids(),
          NameForm::kJoined);
  if (has_places) {
    message.mutable_name_places()->Assign(table.places().begin(), table.places().end());
  }
}

// The collection that a request with points is for.
std::string CollectionNamedBy(const google::protobuf::Message& request) {
  if (const auto* const watch = dynamic_cast<const v1::WatchRequest*>(&request)) {
    return std::string(CollectionOf(*watch));
  }
  const auto* const field = request.GetDescriptor()->FindFieldByName("collection");
  return field == nullptr ? "" : request.GetReflection()->GetString(request, field);
}

}  // namespace

absl::StatusOr<const google::protobuf::MethodDescriptor*> JsonCall::FindMethod(
    std::string_view name) {
  const auto& service = *v1::Collection::descriptor()->file()->service(0);
  std::string names;
  for (int i = 0; i < service.method_count(); ++i) {
    if (service.method(i)->name() == name) return service.method(i);
    names += (i == 0 ? "" : ", ") + std::string(service.method(i)->name());
  }
  return Error(absl::StatusCode::kNotFound, "there is no method {}, only {}", Quoted(name), names);
}

absl::Status JsonCall::Parse(std::string_view body) {
  DUNLIN_ASSIGN_OR_RETURN(requests_,
                          ParseJsonRequests(*method_.input_type(), method_.client_streaming(), body,
                                            service_.database().admission()));
  return absl::OkStatus();
}

absl::StatusOr<std::string> JsonCall::Run() {
  const auto handler =
      std::ranges::find(service_.methods(), method_.name(), &Service::Method::name);
  if (handler == service_.methods().end()) return absl::UnimplementedError(method_.name());
  DUNLIN_RETURN_IF_ERROR(service_.Serve(*handler, *this));
  return std::move(answer_);
}

absl::Status JsonCall::CheckPoints(const JsonRequest& request) {
  if (const auto* const part = dynamic_cast<const v1::CollectionPart*>(request.message.get())) {
    if (part->has_head()) imported_dimensions_ = std::max(2U, part->head().spec().dimensions());
    return request.CheckPoints(imported_dimensions_);
  }
  if (request.points.empty()) return absl::OkStatus();
  DUNLIN_ASSIGN_OR_RETURN(
      const CollectionInfo info,
      service_.database().GetCollection(*this, CollectionNamedBy(*request.message)));
  return request.CheckPoints(info.spec.dimensions);
}

absl::Status JsonCall::CheckWanted() const {
  if (!responder_.is_closed()) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(service_.database().CheckRunning());
  // A write that has arrived whole is applied even if its client does not wait for the answer.
  return method_.server_streaming() ? absl::CancelledError("the call was cancelled")
                                    : absl::OkStatus();
}

absl::StatusOr<bool> JsonCall::ReadNext(google::protobuf::Message& request) {
  HoldRequestMemory({});
  DUNLIN_RETURN_IF_ERROR(CheckWanted());
  if (requests_.empty()) return false;
  DUNLIN_RETURN_IF_ERROR(CheckPoints(requests_.front()));
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share memory, service_.database().admission().AdmitRequest(
                                                   requests_.front().message->ByteSizeLong()));
  HoldRequestMemory(std::move(memory));
  request.GetReflection()->Swap(&request, requests_.front().message.get());
  requests_.pop_front();
  return true;
}

absl::Status JsonCall::Write(const google::protobuf::Message& response, bool /*is_last*/) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  std::string line;
  if (!google::protobuf::util::MessageToJsonString(response, &line, options).ok()) {
    return absl::InternalError("a response cannot be written as JSON");
  }
  line += '\n';
  if (method_.server_streaming()) {
    responder_.Write(std::move(line));
  } else {
    answer_ = std::move(line);
  }
  return CheckWanted();
}

absl::Status JsonCall::WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                                    bool /*is_last*/) {
  v1::Matches response;
  for (const auto& piece : CutToFit(matches)) {
    ToProto(*piece, response);
    if (names != nullptr) CompactNames(*piece, *names, response);
    DUNLIN_RETURN_IF_ERROR(Write(response, /*is_last=*/false));
  }
  return absl::OkStatus();
}

}  // namespace dunlin::internal
