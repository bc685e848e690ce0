// How the C++ client acts on UNAVAILABLE, against a mock server that fails as each test tells it
// to.
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <array>
#include <chrono>
#include <deque>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "base/status.h"
#include "dunlin/client.h"
#include "dunlin/v1/dunlin.grpc.pb.h"
#include "proto/protocol.h"
#include "tests/support/matchers.h"

namespace dunlin::internal {
namespace {

// An UNAVAILABLE status that the mock server sends.
struct MockFailure {
  // The value of the dunlin-unavailable trailer. If empty, no trailer is sent.
  std::string trailer;
  std::string message;
};

std::vector<MockFailure> ReplicaRefusals() {
  return {{"replica", "lagging"},
          {"replica", "the server is stopping"},
          {"", "this replica is catching up"}};
}

std::vector<MockFailure> OtherServerFailures() {
  return {{"stopping", "going down"},
          {"stopping", "this replica is going down"},
          {"some-future-cause", "this replica is resting"},
          {"", "the server is stopping"}};
}

// Answers its first calls with `failures`, and later ones with success. GetCollection always
// succeeds. It listens on two ports, so that it acts as two replicas whichever is tried first.
class MockReplicas final : public v1::Dunlin::Service {
 public:
  explicit MockReplicas(std::deque<MockFailure> failures) : failures_(std::move(failures)) {
    grpc::ServerBuilder builder;
    for (int& port : ports_) {
      builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port);
    }
    server_ = builder.RegisterService(this).BuildAndStart();
    if (server_ == nullptr) throw std::runtime_error("cannot start the mock server");
  }
  ~MockReplicas() override { server_->Shutdown(); }

  std::string address(size_t replica = 0) const {
    return "127.0.0.1:" + std::to_string(ports_.at(replica));
  }

  // These clients never pause to make another round.
  Client ConnectToOne() const { return Connect(address()); }
  Client ConnectToBoth() const { return Connect(address(0) + "," + address(1)); }

  // For each call but GetCollection, whether it had the dunlin-if-current header.
  std::vector<bool> asked_for_current() const {
    const std::scoped_lock lock(mutex_);
    return asked_for_current_;
  }

  grpc::Status GetCollection(grpc::ServerContext* /*context*/,
                             const v1::GetCollectionRequest* /*request*/,
                             v1::Collection* response) override {
    *response->mutable_spec() = Spec();
    return grpc::Status::OK;
  }

  grpc::Status Update(grpc::ServerContext* context, const v1::UpdateRequest* /*request*/,
                      v1::UpdateResponse* /*response*/) override {
    return NextStatus(*context);
  }

  grpc::Status Nearest(grpc::ServerContext* context, const v1::NearestRequest* /*request*/,
                       grpc::ServerWriter<v1::Matches>* writer) override {
    grpc::Status status = NextStatus(*context);
    if (status.ok()) writer->Write(v1::Matches());
    return status;
  }

  grpc::Status StreamUpdates(
      grpc::ServerContext* context,
      grpc::ServerReaderWriter<v1::UpdateResponse, v1::UpdateRequest>* stream) override {
    grpc::Status status = NextStatus(*context);
    for (v1::UpdateRequest request; status.ok() && stream->Read(&request);) {
      stream->Write(v1::UpdateResponse());
    }
    return status;
  }

  // A watch with no min_tick gets tick 1 before it can fail. Any other fails at once.
  grpc::Status Watch(grpc::ServerContext* context, const v1::WatchRequest* request,
                     grpc::ServerWriter<v1::WatchResponse>* writer) override {
    const uint64_t min_tick = request->nearest().min_tick();
    if (min_tick != 0) {
      if (grpc::Status status = NextStatus(*context); !status.ok()) return status;
    }
    context->AddInitialMetadata(kWatchHeader, "1");
    v1::WatchResponse response;
    response.set_tick(min_tick == 0 ? 1 : min_tick);
    response.set_tick_complete(true);
    writer->Write(response);
    return min_tick == 0 ? NextStatus(*context) : grpc::Status::OK;
  }

  grpc::Status ExportCollection(grpc::ServerContext* context,
                                const v1::ExportCollectionRequest* /*request*/,
                                grpc::ServerWriter<v1::CollectionPart>* writer) override {
    if (grpc::Status status = NextStatus(*context); !status.ok()) return status;
    v1::CollectionPart part;
    *part.mutable_head()->mutable_spec() = Spec();
    writer->Write(part);
    part.mutable_end()->set_parts_before(1);
    writer->Write(part);
    return grpc::Status::OK;
  }

  grpc::Status ImportCollection(grpc::ServerContext* context,
                                grpc::ServerReader<v1::CollectionPart>* /*reader*/,
                                v1::Collection* /*response*/) override {
    return NextStatus(*context);
  }

 private:
  static Client Connect(const std::string& addresses) {
    return Client(addresses, {.timeout = std::chrono::seconds(60), .retries = 0});
  }

  static v1::CollectionSpec Spec() {
    v1::CollectionSpec spec;
    spec.set_name("c");
    spec.set_space(v1::SPACE_EUCLIDEAN);
    spec.set_dimensions(2);
    spec.set_id_type(v1::ID_TYPE_NUMBER);
    return spec;
  }

  grpc::Status NextStatus(grpc::ServerContext& context) {
    const std::scoped_lock lock(mutex_);
    asked_for_current_.push_back(context.client_metadata().contains("dunlin-if-current"));
    if (failures_.empty()) return grpc::Status::OK;
    const MockFailure failure = std::move(failures_.front());
    failures_.pop_front();
    if (!failure.trailer.empty()) {
      context.AddTrailingMetadata("dunlin-unavailable", failure.trailer);
    }
    return {grpc::StatusCode::UNAVAILABLE, failure.message};
  }

  mutable std::mutex mutex_;
  std::deque<MockFailure> failures_;
  std::vector<bool> asked_for_current_;
  std::array<int, 2> ports_{};
  std::unique_ptr<grpc::Server> server_;
};

absl::Status CallUpdate(const Client& client) {
  return client.Update("c", {.end_tick = true}).status();
}

absl::Status CallNearest(const Client& client) {
  return client.Nearest("c", {AllObjects(), 1}).status();
}

absl::Status CallStreamUpdates(const Client& client) {
  DUNLIN_ASSIGN_OR_RETURN(UpdateStream stream, client.OpenUpdateStream("c"));
  DUNLIN_RETURN_IF_ERROR(stream.Write({.end_tick = true}));
  return stream.Flush().status();
}

absl::Status WatchUntilTickTwo(const Client& client, uint64_t min_tick) {
  DUNLIN_ASSIGN_OR_RETURN(
      Subscription subscription,
      client.Watch("c", {.query = NearestQuery{AllObjects(), 1}}, {.min_tick = min_tick}));
  while (true) {
    DUNLIN_ASSIGN_OR_RETURN(const WatchEvent event, subscription.Next());
    if (event.tick == 2) return absl::OkStatus();
  }
}

absl::Status CallOpenWatch(const Client& client) { return WatchUntilTickTwo(client, 2); }
absl::Status CallResumeWatch(const Client& client) { return WatchUntilTickTwo(client, 0); }

absl::Status CallExport(const Client& client) {
  std::stringstream file;
  return client.ExportCollection("c", file).status();
}

absl::Status CallImport(const Client& client) {
  MockReplicas healthy(std::deque<MockFailure>{});
  std::stringstream file;
  OrThrow(healthy.ConnectToOne().ExportCollection("c", file));
  return client.ImportCollection(file).status();
}

struct CallKind {
  const char* name;
  absl::Status (*run)(const Client&);
};

std::string CallKindName(const ::testing::TestParamInfo<CallKind>& info) { return info.param.name; }

constexpr CallKind kRetriedCalls[] = {{"Update", CallUpdate},
                                      {"Nearest", CallNearest},
                                      {"StreamUpdates", CallStreamUpdates},
                                      {"OpenWatch", CallOpenWatch},
                                      {"ResumeWatch", CallResumeWatch}};
constexpr CallKind kUnretriedCalls[] = {{"Export", CallExport}, {"Import", CallImport}};

class RouteFailoverTest : public ::testing::TestWithParam<CallKind> {};
INSTANTIATE_TEST_SUITE_P(Retried, RouteFailoverTest, ::testing::ValuesIn(kRetriedCalls),
                         CallKindName);

TEST_P(RouteFailoverTest, AStaleReplicaIsAcceptedOnceAllHaveRefused) {
  for (const MockFailure& failure : ReplicaRefusals()) {
    SCOPED_TRACE(failure.trailer + ": " + failure.message);
    MockReplicas mock({failure, failure});
    EXPECT_EQ(Outcome(GetParam().run(mock.ConnectToBoth())), "OK");
    EXPECT_THAT(mock.asked_for_current(), ElementsAre(true, true, false));
  }
}

TEST_P(RouteFailoverTest, OtherFailuresGetNoExtraRound) {
  for (const MockFailure& failure : OtherServerFailures()) {
    SCOPED_TRACE(failure.trailer + ": " + failure.message);
    MockReplicas mock({failure, failure});
    EXPECT_FAILS(GetParam().run(mock.ConnectToBoth()), "UNAVAILABLE: 127.0.0.1:");
    EXPECT_THAT(mock.asked_for_current(), ElementsAre(true, true));
  }
}

TEST_P(RouteFailoverTest, ARefusalIsReportedRatherThanALaterFailure) {
  const MockFailure refusal{"replica", "lagging"};
  const MockFailure stopping{"stopping", "going down"};
  MockReplicas mock({refusal, stopping, refusal, stopping});
  EXPECT_THAT(Outcome(GetParam().run(mock.ConnectToBoth())), ::testing::EndsWith(": lagging"));
  EXPECT_THAT(mock.asked_for_current(), ElementsAre(true, true, false, false));
}

class RouteErrorTest : public ::testing::TestWithParam<CallKind> {};
INSTANTIATE_TEST_SUITE_P(Retried, RouteErrorTest, ::testing::ValuesIn(kRetriedCalls), CallKindName);
INSTANTIATE_TEST_SUITE_P(Unretried, RouteErrorTest, ::testing::ValuesIn(kUnretriedCalls),
                         CallKindName);

TEST_P(RouteErrorTest, AServerThatAnsweredIsNamedWithItsMessage) {
  for (const std::vector<MockFailure>& failures : {ReplicaRefusals(), OtherServerFailures()}) {
    for (const MockFailure& failure : failures) {
      MockReplicas mock(std::deque<MockFailure>{failure});
      EXPECT_EQ(Outcome(GetParam().run(mock.ConnectToOne())),
                "UNAVAILABLE: " + mock.address() + ": " + failure.message);
    }
  }
}

TEST_P(RouteErrorTest, AnUnknownMessageWithNoTrailerMeansAnUnreachableServer) {
  MockReplicas mock(std::deque<MockFailure>{MockFailure{"", "no route"}});
  EXPECT_FAILS(GetParam().run(mock.ConnectToOne()),
               "UNAVAILABLE: cannot reach " + mock.address() + ";");
}

}  // namespace
}  // namespace dunlin::internal
