#pragma once

#include <google/protobuf/message.h>

#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "base/status.h"
#include "server/db/database.h"
#include "server/rpc/name_table.h"

namespace dunlin::internal {

inline absl::Status NoRequest(const google::protobuf::Message& expected) {
  return InvalidArgument("request: no {} was sent", expected.GetDescriptor()->name());
}

// One RPC in progress, as a stream of requests and a stream of responses. gRPC and JSON over HTTP
// each implement it. One thread may write while another reads.
class Call : public Caller {
 public:
  // The value of the request's "authorization" header, or empty.
  virtual std::string_view authorization() const = 0;

  // Returns false once the client has sent its last request.
  virtual absl::StatusOr<bool> ReadNext(google::protobuf::Message& request) = 0;
  // For an RPC that takes exactly one request.
  absl::Status Read(google::protobuf::Message& request) {
    DUNLIN_ASSIGN_OR_RETURN(const bool found, ReadNext(request));
    return found ? absl::OkStatus() : NoRequest(request);
  }
  // The memory that the last request borrowed. Unless taken, it is held until the next is read.
  Quota::Share TakeRequestMemory() { return std::exchange(request_memory_, {}); }

  // These may wait while the client is not reading. With `is_last`, the response may travel with
  // the status.
  virtual absl::Status Write(const google::protobuf::Message& response, bool is_last) = 0;
  // Writes one v1::Matches, or several if one would be too large. `names` is null unless the client
  // asked for compact_names.
  virtual absl::Status WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                                    bool is_last) = 0;

  // Ends the call with an error from another thread, so that a ReadNext that waits returns.
  virtual void Abort(const absl::Status& error) = 0;

 protected:
  // ReadNext calls this with what AdmissionController::AdmitRequest gave it.
  void HoldRequestMemory(Quota::Share memory) { request_memory_ = std::move(memory); }

 private:
  Quota::Share request_memory_;
};

}  // namespace dunlin::internal
