#include "server/http/json_call.h"

#include <google/protobuf/util/json_util.h>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/status.h"
#include "base/text.h"
#include "dunlin/v1/dunlin.pb.h"
#include "proto/protocol.h"
#include "server/rpc/call.h"

namespace dunlin::internal {
namespace {

std::unique_ptr<google::protobuf::Message> NewMessage(const google::protobuf::Descriptor* type) {
  return std::unique_ptr<google::protobuf::Message>(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(type)->New());
}

}  // namespace

absl::StatusOr<const google::protobuf::MethodDescriptor*> JsonCall::FindMethod(
    std::string_view name) {
  const auto& service = *v1::Collection::descriptor()->file()->service(0);
  std::string names;
  for (int i = 0; i < service.method_count(); ++i) {
    if (service.method(i)->name() == name) return service.method(i);
    names += (i == 0 ? "" : ", ") + service.method(i)->name();
  }
  return Error(absl::StatusCode::kNotFound, "there is no method {}, only {}", Quoted(name), names);
}

absl::Status JsonCall::AddRequest(std::string_view json) {
  const auto request = NewMessage(method_.input_type());
  const auto parsed =
      google::protobuf::util::JsonStringToMessage({json.data(), json.size()}, request.get());
  if (!parsed.ok()) {
    const std::string why(parsed.message());
    return InvalidArgument("request {}: not the JSON of {}: {}", requests_.size() + 1,
                           method_.input_type()->name(),
                           why.substr(0, std::min<size_t>(why.find('\n'), 200)));
  }
  const grpc::Slice bytes = Serialize(*request);
  requests_.emplace_back(&bytes, 1);
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<JsonCall>> JsonCall::Start(
    const std::shared_ptr<grpc::Channel>& channel, const google::protobuf::MethodDescriptor& method,
    const std::string& authorization, std::string_view body) {
  std::unique_ptr<JsonCall> call(new JsonCall(method));
  if (method.client_streaming()) {
    for (const absl::string_view line :
         absl::StrSplit(AsAbsl(body), '\n', absl::SkipWhitespace())) {
      DUNLIN_RETURN_IF_ERROR(call->AddRequest(AsStd(line)));
    }
  } else {
    DUNLIN_RETURN_IF_ERROR(call->AddRequest(body.empty() ? "{}" : body));
  }
  // gRPC aborts on a header that is not printable.
  if (std::ranges::all_of(authorization, absl::ascii_isprint)) {
    call->context_.AddMetadata(kTokenHeader, authorization);
  }
  call->stream_ = grpc::GenericStub(channel).PrepareCall(
      &call->context_, "/dunlin.v1.Dunlin/" + method.name(), &call->queue_);
  call->stream_->StartCall(&call->requests_);
  call->is_writing_ = true;
  void* tag = nullptr;
  bool ok = false;
  call->queue_.Next(&tag, &ok);
  call->Advance(tag, ok);
  call->stream_->Read(&call->response_, &call->response_);
  return call;
}

JsonCall::~JsonCall() {
  if (stream_ != nullptr) context_.TryCancel();
  void* tag = nullptr;
  bool ok = false;
  while (stream_ != nullptr && (!has_ended_ || is_writing_)) {
    if (std::exchange(has_response_, false)) stream_->Read(&response_, &response_);
    queue_.Next(&tag, &ok);
    Advance(tag, ok);
  }
  queue_.Shutdown();
  while (queue_.Next(&tag, &ok)) {
  }
}

void JsonCall::Advance(void* tag, bool ok) {
  if (tag == &status_) {
    has_ended_ = true;
  } else if (tag == &response_) {
    has_response_ = ok;
    if (!ok) stream_->Finish(&status_, &status_);
  } else if (!ok || tag == &has_sent_all_) {
    is_writing_ = false;
  } else if (requests_.empty()) {
    stream_->WritesDone(&has_sent_all_);
  } else {
    stream_->Write(requests_.front(), &requests_);
    requests_.pop_front();
  }
}

bool JsonCall::WaitFor(std::chrono::milliseconds timeout) {
  const auto deadline = std::chrono::system_clock::now() + timeout;
  while (!has_response_ && !has_ended_) {
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, deadline) != grpc::CompletionQueue::GOT_EVENT) return false;
    Advance(tag, ok);
  }
  return true;
}

absl::StatusOr<std::string> JsonCall::Next() {
  DUNLIN_RETURN_IF_ERROR(failure());
  if (!std::exchange(has_response_, false)) return "";
  const auto response = NewMessage(method_.output_type());
  const absl::Status parsed = ParseRequest(response_, *response);
  stream_->Read(&response_, &response_);
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  std::string line;
  if (parsed.ok() && google::protobuf::util::MessageToJsonString(*response, &line, options).ok()) {
    return line + '\n';
  }
  return absl::InternalError("a response cannot be written as JSON");
}

absl::Status JsonCall::failure() const {
  if (!has_ended_) return absl::OkStatus();
  return {static_cast<absl::StatusCode>(status_.error_code()), status_.error_message()};
}

}  // namespace dunlin::internal
