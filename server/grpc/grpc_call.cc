#include "server/grpc/grpc_call.h"

#include <grpc/grpc.h>

#include <chrono>
#include <string>

#include "base/status.h"
#include "proto/protocol.h"
#include "server/grpc/matches_encoder.h"
#include "server/grpc/request_decoder.h"
#include "server/rpc/matches_cutter.h"

namespace dunlin::internal {
namespace {

// gRPC rounds deadlines to milliseconds, and a client's own timer may cancel the call first.
constexpr auto kDeadlineSlack = std::chrono::milliseconds(5);

}  // namespace

std::string_view AuthorizationOf(const grpc::ServerContext& context) {
  const auto& headers = context.client_metadata();
  const auto found = headers.find(kTokenHeader);
  if (found == headers.end()) return "";
  return {found->second.data(), found->second.size()};
}

void CancelWithStatus(grpc::ServerContextBase& context, const absl::Status& error) {
  grpc_call_cancel_with_status(context.c_call(), static_cast<grpc_status_code>(error.code()),
                               MessageOf(error).c_str(), nullptr);
}

absl::Status WhyEnded(const grpc::ServerContext& context) {
  return std::chrono::system_clock::now() + kDeadlineSlack >= context.deadline()
             ? absl::DeadlineExceededError("the deadline passed")
             : absl::CancelledError("the call was cancelled");
}

grpc::Status ToGrpc(const absl::Status& status, grpc::ServerContext& context) {
  for (const char* const trailer : {kElsewhereTrailer, kUnavailableTrailer}) {
    if (const auto value = status.GetPayload(trailer)) {
      context.AddTrailingMetadata(trailer, std::string(*value));
    }
  }
  return {static_cast<grpc::StatusCode>(status.code()), MessageOf(status)};
}

absl::Status GrpcCall::CheckWanted() const {
  return context_.IsCancelled() ? WhyEnded(context_) : absl::OkStatus();
}

bool GrpcCall::needs_current() const {
  return context_.client_metadata().contains(kIfCurrentHeader);
}

std::string_view GrpcCall::authorization() const { return AuthorizationOf(context_); }

absl::StatusOr<bool> GrpcCall::ReadNext(google::protobuf::Message& request) {
  HoldRequestMemory({});
  grpc::ByteBuffer bytes;
  if (!stream_.Read(&bytes)) {
    DUNLIN_RETURN_IF_ERROR(CheckWanted());
    return false;
  }
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share memory, DecodeRequest(bytes, request, admission_));
  HoldRequestMemory(std::move(memory));
  return true;
}

absl::Status GrpcCall::Write(const google::protobuf::Message& response, bool is_last) {
  const grpc::Slice bytes = Serialize(response);
  return WriteBytes(grpc::ByteBuffer(&bytes, 1), is_last);
}

absl::Status GrpcCall::WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                                    bool is_last) {
  // Nearly every chunk fits, and measuring it first would take one more pass over its names.
  if (const grpc::ByteBuffer whole = EncodeMatches(matches, names);
      whole.Length() < kMaxResponseBytes) {
    return WriteBytes(whole, is_last);
  }
  for (const auto& piece : CutToFit(matches)) {
    DUNLIN_RETURN_IF_ERROR(WriteBytes(EncodeMatches(piece, names), /*is_last=*/false));
  }
  return absl::OkStatus();
}

void GrpcCall::Abort(const absl::Status& error) { CancelWithStatus(context_, error); }

absl::Status GrpcCall::WriteBytes(const grpc::ByteBuffer& response, bool is_last) {
  grpc::WriteOptions options;
  if (is_last) options.set_last_message();
  return stream_.Write(response, options) ? absl::OkStatus() : WhyEnded(context_);
}

}  // namespace dunlin::internal
