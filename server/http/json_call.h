#pragma once

#include <google/protobuf/descriptor.h>

#include <deque>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "server/http/exchange.h"
#include "server/http/json_request.h"
#include "server/rpc/service.h"

namespace dunlin::internal {

// A Call whose messages are in protobuf's JSON form, one on each line.
class JsonCall : private Call {
 public:
  // NOT_FOUND, with a list of the methods, if there is none of that name.
  static absl::StatusOr<const google::protobuf::MethodDescriptor*> FindMethod(
      std::string_view name);

  // A streamed answer goes to `responder`, which must outlive the call.
  JsonCall(Service& service, const google::protobuf::MethodDescriptor& method,
           std::string authorization, HttpResponder& responder)
      : service_(service),
        method_(method),
        authorization_(std::move(authorization)),
        responder_(responder) {}

  // `body` is one request or, for a method that takes a stream, one on each line.
  absl::Status Parse(std::string_view body);
  // Runs the handler on this thread. Returns the answer, or "" if that was streamed.
  absl::StatusOr<std::string> Run();

 private:
  // Checks the lengths of nested points against the dimensions of their collection.
  absl::Status CheckPoints(const JsonRequest& request);

  absl::Status CheckWanted() const override;
  std::string_view authorization() const override { return authorization_; }
  absl::StatusOr<bool> ReadNext(google::protobuf::Message& request) override;
  absl::Status Write(const google::protobuf::Message& response, bool is_last) override;
  absl::Status WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                            bool is_last) override;
  // ReadNext never waits, so there is nothing to interrupt.
  void Abort(const absl::Status& /*error*/) override {}

  Service& service_;
  const google::protobuf::MethodDescriptor& method_;
  const std::string authorization_;
  HttpResponder& responder_;
  std::deque<JsonRequest> requests_;
  // Of the collection that ImportCollection is reading.
  size_t imported_dimensions_ = 2;
  std::string answer_;
};

}  // namespace dunlin::internal
