#include "client/lib/connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/support/channel_arguments.h>

#include <chrono>

#include "base/status.h"
#include "proto/grpc_runtime.h"
#include "proto/protocol.h"

namespace dunlin::internal {

Connection::Connection(std::string_view address, const ClientOptions& options)
    : address_(address), options_(options) {
  KeepGrpcRunning();
  grpc::ChannelArguments arguments;
  // Otherwise all of a process's channels to one address would share a socket.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  stub_ = v1::Dunlin::NewStub(
      grpc::CreateCustomChannel(address_, grpc::InsecureChannelCredentials(), arguments));
}

void Connection::SetDeadline(grpc::ClientContext& context) const {
  // Anything longer means never, and could overflow the clock.
  if (!options_.timeout || *options_.timeout > std::chrono::years(100)) return;
  context.set_deadline(std::chrono::system_clock::now() + *options_.timeout);
}

absl::Status Connection::ToStatus(const grpc::Status& status) const {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  if (code != absl::StatusCode::kUnavailable) return {code, status.error_message()};
  if (status.error_message() == kServerIsStopping) {
    return Error(code, "{}: {}", address_, kServerIsStopping);
  }
  return Error(code, "cannot reach {}; is dunlin-server running there? ({})", address_,
               status.error_message());
}

}  // namespace dunlin::internal
