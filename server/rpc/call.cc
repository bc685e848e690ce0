#include "server/rpc/call.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/unknown_field_set.h>
#include <grpc/grpc.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <chrono>
#include <vector>

#include "base/status.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

using google::protobuf::Message;

// gRPC rounds deadlines to milliseconds, and a client's own timer may cancel the call first.
constexpr auto kDeadlineSlack = std::chrono::milliseconds(5);

absl::Status RefuseUnknownFields(const Message& message) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  if (const auto& unknown = reflection.GetUnknownFields(message); !unknown.empty()) {
    return Error(absl::StatusCode::kUnimplemented,
                 "{}: field number {} is unknown to Dunlin " DUNLIN_VERSION
                 "; leave it unset, or upgrade the server",
                 type.name(), unknown.field(0).number());
  }
  for (int i = 0; i < type.field_count(); ++i) {
    const google::protobuf::FieldDescriptor* const field = type.field(i);
    if (field->message_type() == nullptr) continue;
    const int count = field->is_repeated() ? reflection.FieldSize(message, field)
                                           : static_cast<int>(reflection.HasField(message, field));
    for (int j = 0; j < count; ++j) {
      DUNLIN_RETURN_IF_ERROR(RefuseUnknownFields(
          field->is_repeated() ? reflection.GetRepeatedMessage(message, field, j)
                               : reflection.GetMessage(message, field)));
    }
  }
  return absl::OkStatus();
}

}  // namespace

grpc::Slice Serialize(const Message& message) {
  grpc_slice bytes = grpc_slice_malloc(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(GRPC_SLICE_START_PTR(bytes));
  return {bytes, grpc::Slice::STEAL_REF};
}

absl::Status ParseRequest(grpc::ByteBuffer& bytes, Message& request) {
  grpc::ProtoBufferReader reader(&bytes);
  if (!reader.status().ok() || !request.ParseFromZeroCopyStream(&reader)) {
    return InvalidArgument("request: {} bytes that are not a valid {}; strings must be UTF-8",
                           bytes.Length(), request.GetDescriptor()->name());
  }
  return RefuseUnknownFields(request);
}

absl::Status NoRequest(const Message& expected) {
  return InvalidArgument("request: no {} was sent", expected.GetDescriptor()->name());
}

absl::Status WhyEnded(const grpc::ServerContext& context) {
  return std::chrono::system_clock::now() + kDeadlineSlack >= context.deadline()
             ? absl::DeadlineExceededError("the deadline passed")
             : absl::CancelledError("the call was cancelled");
}

grpc::Status ToGrpc(const absl::Status& status, grpc::ServerContext& context) {
  if (const auto elsewhere = status.GetPayload(kElsewhereTrailer)) {
    context.AddTrailingMetadata(kElsewhereTrailer, std::string(*elsewhere));
  }
  return {static_cast<grpc::StatusCode>(status.code()), MessageOf(status)};
}

absl::StatusOr<bool> Call::ReadNext(Message& request, std::string* wire) {
  request_memory_ = {};
  grpc::ByteBuffer bytes;
  if (!stream_.Read(&bytes)) {
    DUNLIN_RETURN_IF_ERROR(CheckWanted());
    return false;
  }
  DUNLIN_ASSIGN_OR_RETURN(request_memory_, admission_.AdmitRequest(bytes.Length()));
  if (std::vector<grpc::Slice> slices; wire != nullptr && bytes.Dump(&slices).ok()) {
    wire->reserve(bytes.Length());
    for (const grpc::Slice& slice : slices) {
      wire->append(reinterpret_cast<const char*>(slice.begin()), slice.size());
    }
  }
  // This fails wherever Dump does.
  DUNLIN_RETURN_IF_ERROR(ParseRequest(bytes, request));
  return true;
}

absl::Status Call::Read(Message& request) {
  DUNLIN_ASSIGN_OR_RETURN(const bool found, ReadNext(request));
  return found ? absl::OkStatus() : NoRequest(request);
}

absl::Status Call::Write(const grpc::ByteBuffer& response) {
  return stream_.Write(response) ? absl::OkStatus() : WhyEnded(context_);
}

absl::Status Call::Write(const Message& response) {
  const grpc::Slice bytes = Serialize(response);
  return Write(grpc::ByteBuffer(&bytes, 1));
}

absl::Status Call::WriteLast(const grpc::ByteBuffer& response) {
  const bool sent = stream_.Write(response, grpc::WriteOptions().set_last_message());
  return sent ? absl::OkStatus() : WhyEnded(context_);
}

absl::Status Call::WriteLast(const Message& response) {
  const grpc::Slice bytes = Serialize(response);
  return WriteLast(grpc::ByteBuffer(&bytes, 1));
}

void Call::Abort(const absl::Status& status) {
  // TryCancel would tell the client only CANCELLED.
  grpc_call_cancel_with_status(context_.c_call(), static_cast<grpc_status_code>(status.code()),
                               MessageOf(status).c_str(), nullptr);
}

absl::Status Call::CheckWanted() const {
  return context_.IsCancelled() ? WhyEnded(context_) : absl::OkStatus();
}

}  // namespace dunlin::internal
