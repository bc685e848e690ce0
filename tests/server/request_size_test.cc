// Requests that take far more memory than their size on the wire, once inflated or parsed.
#include <string>

#include "proto/wire.h"
#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

constexpr char kHealthCheck[] = "/grpc.health.v1.Health/Check";
constexpr char kReflectionInfo[] = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";

// `entry` over and over, in about `bytes` bytes.
std::string Repeated(std::string entry, size_t bytes) {
  const size_t size = bytes / entry.size() * entry.size();
  while (entry.size() < size) entry += entry;
  entry.resize(size);
  return entry;
}

std::string Nested(std::initializer_list<int> path, const std::string& content) {
  return FieldPrefix(path, content.size()) + content;
}

class RequestSizeTest : public ServerFixture {
 protected:
  RequestSizeTest() : ServerFixture({"--max-memory=512MiB"}) {}

  void SetUp() override {
    if (IsServerSanitized()) GTEST_SKIP() << "a sanitizer takes more memory than the limit";
  }

  void TearDown() override {
    if (IsSkipped()) return;
    EXPECT_LT(MemoryOf(server.pid(), "VmHWM"), 1.1 * (512 << 20));
    EXPECT_EQ(Outcome(client.GetCollection("c")), "OK");
  }

  std::string Send(const std::string& rpc, const std::string& request,
                   grpc_compression_algorithm compression = GRPC_COMPRESS_NONE) {
    return Outcome(CallRaw("/dunlin.v1.Dunlin/" + rpc, request, compression));
  }
};

TEST_F(RequestSizeTest, AListOfConditionsHasALimit) {
  const auto refusal = HasSubstr("RESOURCE_EXHAUSTED: where: over the limit of 4096 conditions");
  const std::string where = Repeated(Nested({6}, ""), 49 << 20);
  EXPECT_THAT(Send("Nearest", where), refusal);
  EXPECT_THAT(Send("Within", where), refusal);
  EXPECT_THAT(Send("Watch", Nested({1}, where)), refusal);

  OrThrow(client.CreateCollection(
      {.name = "d", .space = Space::kEuclidean, .fields = {{"a", FieldType::kNumber}}}));
  NearestQuery query{.centers = AllObjects(), .k = 1};
  query.where.assign(4096, {.field = "a", .test = Condition::Range{.min = 1}});
  EXPECT_EQ(Outcome(client.Nearest("d", query)), "OK");
  query.where.push_back(query.where.back());
  EXPECT_THAT(Outcome(client.Nearest("d", query)), refusal);
}

TEST_F(RequestSizeTest, ManyTinyEntriesAreRefusedBeforeTheyAreParsed) {
  constexpr size_t kBytes = 32 << 20;
  const auto refusal = HasSubstr("(--max-memory)");
  const auto empty = [](int field) { return Repeated(Nested({field}, ""), kBytes); };
  EXPECT_THAT(Send("Within", Nested({4}, empty(1))), refusal) << "polygons";
  EXPECT_THAT(Send("Watch", Nested({2, 4, 1}, empty(1))), refusal) << "rings";
  EXPECT_THAT(Send("Update", Nested({2}, empty(2))), refusal) << "names";
  EXPECT_THAT(Send("StreamUpdates", Nested({2, 3}, std::string(kBytes, '\xFF'))), refusal)
      << "joined names";
  EXPECT_THAT(Send("ImportCollection", Nested({4, 2}, std::string(kBytes, 1))), refusal)
      << "varints";
  EXPECT_THAT(Send("GetCollection", empty(15)), refusal) << "unknown fields";
  EXPECT_THAT(Send("GetCollection", '\x7B' + empty(1) + '\x7C'), refusal) << "an unknown group";
}

TEST_F(RequestSizeTest, ALargeMalformedRequestIsInvalid) {
  EXPECT_THAT(Send("Update", Nested({3}, std::string(8000, 0)).substr(0, 7000)),
              HasSubstr("INVALID_ARGUMENT: request: 7000 bytes that are not a valid Update"));
}

TEST_F(RequestSizeTest, ACompressedRequestIsNotInflatedPastTheLimit) {
  const std::string large(300 << 20, 0);
  EXPECT_THAT(Send("Update", large, GRPC_COMPRESS_GZIP), HasSubstr("(--max-request-size)"));
  EXPECT_THAT(Send("Watch", large.substr(0, 65 << 20), GRPC_COMPRESS_DEFLATE),
              HasSubstr("(--max-request-size)"));
  for (const char* const method : {kHealthCheck, "/grpc.health.v1.Health/Watch", kReflectionInfo}) {
    for (const auto compression : {GRPC_COMPRESS_GZIP, GRPC_COMPRESS_NONE}) {
      EXPECT_THAT(Outcome(CallRaw(method, large.substr(0, 40 << 20), compression)),
                  HasSubstr("RESOURCE_EXHAUSTED: request: over the limit of 64"));
    }
  }
  EXPECT_THAT(Outcome(CallRaw("/other.Service/Method", large, GRPC_COMPRESS_GZIP)),
              HasSubstr("UNIMPLEMENTED"));
  EXPECT_LT(MemoryOf(server.pid(), "VmHWM"), large.size());
}

TEST_F(RequestSizeTest, ACompressedRequestWithinTheLimitsIsServed) {
  auto update = FromText<v1::UpdateRequest>("collection: 'c' end_tick: true");
  for (const auto compression : {GRPC_COMPRESS_GZIP, GRPC_COMPRESS_DEFLATE}) {
    for (int i = 0; i < 50'000; ++i) {
      update.mutable_ids()->add_numbers(update.ids().numbers_size());
      update.mutable_coordinates()->Resize(update.coordinates_size() + 2, i);
    }
    EXPECT_EQ(Send("Update", update.SerializeAsString(), compression), "OK");
    EXPECT_EQ(OrThrow(client.GetCollection("c")).object_count, update.ids().numbers_size());
    // gRPC compresses only what shrinks, so these repeat their field.
    const std::string check = Repeated(Nested({1}, "dunlin.v1.Dunlin"), 1000);
    EXPECT_EQ(OrThrow(CallRaw(kHealthCheck, check, compression)), "\x08\x01");
    EXPECT_THAT(OrThrow(CallRaw(kReflectionInfo, Repeated(Nested({7}, "*"), 1000), compression)),
                HasSubstr("dunlin.v1.Dunlin"));
  }
}

}  // namespace
}  // namespace dunlin::internal
