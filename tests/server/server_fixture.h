#pragma once

#include <google/protobuf/text_format.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <future>
#include <memory>
#include <string>
#include <vector>

#include "dunlin/client.h"
#include "dunlin/v1/dunlin.grpc.pb.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"
#include "tests/support/http.h"
#include "tests/support/process.h"

namespace dunlin::internal {

inline constexpr char kCpuQueries[] = R"(dunlin_queries_total{backend="cpu"})";

template <typename Message>
Message FromText(const std::string& text) {
  Message message;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &message)) << text;
  return message;
}

inline absl::Status ToAbsl(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

// A real dunlin-server, seen through the generated stub as a client in any language sees it.
class ServerFixture : public ::testing::Test {
 protected:
  explicit ServerFixture(const std::vector<std::string>& flags = {})
      : server(flags, {"DUNLIN_BACKEND=cpu"}) {
    OrThrow(client.CreateCollection({.name = "c", .space = Space::kEuclidean}));
  }

  // Closes a tick of "c" with this many scattered objects.
  void Scatter(size_t count) {
    Random random;
    const std::vector<uint64_t> ids = FirstNumbers(count);
    const std::vector<double> points = CloudNamed("Uniform2D").Generate(count, random);
    OrThrow(client.Update("c", {.ids = {.numbers = ids}, .coordinates = points, .end_tick = true}));
  }

  // Sends any bytes to a method that answers them with one message.
  absl::StatusOr<std::string> CallRaw(const std::string& method, const std::string& request,
                                      grpc_compression_algorithm compression = GRPC_COMPRESS_NONE) {
    const grpc::Slice slice(request);
    const grpc::ByteBuffer sent(&slice, 1);
    grpc::ByteBuffer received;
    grpc::ClientContext context;
    context.set_compression_algorithm(compression);
    std::promise<absl::Status> outcome;
    grpc::GenericStub(channel).UnaryCall(
        &context, method, {}, &sent, &received,
        [&](const grpc::Status& status) { outcome.set_value(ToAbsl(status)); });
    if (absl::Status status = outcome.get_future().get(); !status.ok()) return status;
    grpc::Slice whole;
    OrThrow(ToAbsl(received.DumpToSingleSlice(&whole)));
    return std::string(whole.begin(), whole.end());
  }

  double Metric(const std::string& series) const { return MetricAt(server.http_address(), series); }
  bool NearestCallsBecome(double count) const {
    return Eventually([&] { return Metric("dunlin_rpcs_in_flight{method=\"Nearest\"}") == count; });
  }

  ServerProcess server;
  const Client client{server.address()};
  const std::shared_ptr<grpc::Channel> channel =
      grpc::CreateChannel(server.address(), grpc::InsecureChannelCredentials());
  const std::unique_ptr<v1::Dunlin::Stub> stub = v1::Dunlin::NewStub(channel);
};

}  // namespace dunlin::internal
