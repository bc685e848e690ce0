#pragma once

#include <grpcpp/client_context.h>

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "dunlin/client.h"
#include "dunlin/v1/dunlin.grpc.pb.h"

namespace dunlin::internal {

// A channel to one server, and what every call on it has in common.
class Connection {
 public:
  using Stub = v1::Dunlin::Stub;

  Connection(std::string_view address, ClientOptions options);

  Stub& stub() const { return *stub_; }
  // What a request's columns may take, with room for its other fields.
  size_t max_column_bytes() const;
  // Every call starts with this. Only one that is `timed` gets a deadline.
  void Prepare(grpc::ClientContext& context, bool timed = true) const;
  absl::Status ToStatus(const grpc::Status& status) const;

  template <typename Request, typename Response>
  absl::StatusOr<Response> Unary(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                              Response*),
                                 const Request& request) const {
    grpc::ClientContext context;
    Prepare(context);
    Response response;
    const grpc::Status status = (stub().*method)(&context, request, &response);
    if (!status.ok()) return ToStatus(status);
    return response;
  }

 private:
  const std::string address_;
  const ClientOptions options_;
  std::unique_ptr<Stub> stub_;
};

}  // namespace dunlin::internal
