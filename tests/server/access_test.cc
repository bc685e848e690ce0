// Tokens and TLS on both ports, through the client library and the command line.
#include <google/protobuf/descriptor.h>

#include <csignal>
#include <set>

#include "server/access/endpoint.h"
#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

using ::testing::Not;
using ::testing::StartsWith;

constexpr char kReader[] = "reader-0123456789";
constexpr char kWriter[] = "writer-0123456789";

// What the server logs as it refuses to start.
std::string RefusalOf(std::vector<std::string> flags) {
  flags.insert(flags.begin(), ProgramPath("dunlin-server"));
  Process server(flags, {"DUNLIN_LISTEN=127.0.0.1:0", "DUNLIN_HTTP=127.0.0.1:0"});
  EXPECT_TRUE(Eventually([&] { return server.HasExited(); }));
  return server.err();
}

// "0", or the exit status and the error.
std::string ExitOf(const std::string& program, std::vector<std::string> words) {
  words.insert(words.begin(), ProgramPath(program));
  Process process(words);
  return process.Wait() == 0 ? "0" : std::to_string(process.Wait()) + ' ' + process.err();
}

class TokenTest : public ::testing::Test {
 protected:
  // Calls `method` with an empty request, and returns the status code.
  grpc::StatusCode Call(const std::string& method, const std::string& token) const {
    const grpc::Slice nothing(std::string{});
    const grpc::ByteBuffer sent(&nothing, 1);
    grpc::ByteBuffer received;
    grpc::ClientContext context;
    if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
    std::promise<grpc::StatusCode> code;
    grpc::GenericStub(grpc::CreateChannel(server.address(), grpc::InsecureChannelCredentials()))
        .UnaryCall(&context, method, {}, &sent, &received,
                   [&](const grpc::Status& status) { code.set_value(status.error_code()); });
    return code.get_future().get();
  }

  std::string List(const std::string& token) const {
    return Outcome(Client(server.address(), {.token = token}).ListCollections());
  }

  const TempDirectory files;
  const std::string tokens = files.Write("tokens", std::string("# Ours.\r\nread-only ") + kReader +
                                                       " # maps\r\n\r\nread-write\t" + kWriter);
  ServerProcess server{{"--tokens", tokens, "--log-level", "debug"}};
};

TEST_F(TokenTest, EveryMethodNeedsOneAndOnlyWritesNeedAReadWriteOne) {
  const std::set<std::string> writes = {"CreateCollection", "DeleteCollection", "ImportCollection",
                                        "Update", "StreamUpdates"};
  const auto& service = *v1::Collection::descriptor()->file()->FindServiceByName("Dunlin");
  for (int i = 0; i < service.method_count(); ++i) {
    const std::string& name = service.method(i)->name();
    const std::string method = "/dunlin.v1.Dunlin/" + name;
    SCOPED_TRACE(name);
    for (const std::string wrong : {"", "writer-012345678", "writer-01234567890"}) {
      EXPECT_EQ(Call(method, wrong), grpc::UNAUTHENTICATED);
    }
    EXPECT_EQ(Call(method, kReader) == grpc::PERMISSION_DENIED, writes.contains(name));
    EXPECT_NE(Call(method, kReader), grpc::UNAUTHENTICATED);
    EXPECT_THAT(Call(method, kWriter), ::testing::AnyOf(grpc::OK, grpc::INVALID_ARGUMENT));
  }
  EXPECT_THAT(server.err(), Not(HasSubstr("012345678")));
}

TEST_F(TokenTest, TheClientSendsItsTokenWithEveryKindOfCall) {
  const Client client(server.address(), {.token = kWriter});
  Random random;
  EXPECT_EQ(RunHistory(SubjectOf(client), "h", 20, random), "");
  EXPECT_THAT(List("line\nbreak"), StartsWith("UNAUTHENTICATED"));
}

TEST_F(TokenTest, MetricsNeedOneAndProbesDoNot) {
  const std::string& address = server.http_address();
  EXPECT_THAT(HttpGet(address, "/metrics"), StartsWith("401 the server needs a token"));
  EXPECT_THAT(HttpGet(address, "/metrics", {.token = "other"}), StartsWith("401"));
  EXPECT_THAT(HttpGet(address, "/metrics", {.token = kReader}), StartsWith("200 # HELP"));
  EXPECT_EQ(HttpGet(address, "/readyz"), "200 ready\n");
  EXPECT_EQ(Call("/grpc.health.v1.Health/Check", ""), grpc::OK);
  EXPECT_EQ(ExitOf("dunlin-server", {"--probe", "--http", address}), "0");
  server.Signal(SIGTERM);
  server.Wait();
  EXPECT_THAT(ExitOf("dunlin-server", {"--probe", "--http", address}), StartsWith("1 "));
}

TEST_F(TokenTest, TheCommandReadsItsTokenFromAFile) {
  const auto load = [&](const std::string& text) {
    return ExitOf("dunlin", {"load", "--objects=100", "--ticks=1", "--fences=2", "--server",
                             server.address(), "--token-file", files.Write("token", text)});
  };
  EXPECT_EQ(load(std::string(kWriter) + "\r\n"), "0");
  EXPECT_THAT(load(kReader), HasSubstr("this token is read-only"));
  EXPECT_THAT(load(std::string("read-write ") + kWriter),
              ::testing::AllOf(HasSubstr("must hold one token"), Not(HasSubstr(kWriter))));
}

TEST_F(TokenTest, SighupReadsTheFileAgainUnlessItIsFaulty) {
  files.Write("tokens", std::string("read-only ") + kWriter);
  server.Signal(SIGHUP);
  EXPECT_TRUE(Eventually([&] { return List(kReader) != "OK"; }));
  EXPECT_EQ(Call("/dunlin.v1.Dunlin/Update", kWriter), grpc::PERMISSION_DENIED);
  files.Write("tokens", "");
  server.Signal(SIGHUP);
  EXPECT_TRUE(Eventually([&] { return server.err().ends_with("the former tokens stand\n"); }));
  EXPECT_EQ(List(kWriter), "OK");
  EXPECT_NE(List(""), "OK");
}

TEST_F(TokenTest, AFaultyFileIsRefusedByLineWithoutShowingIt) {
  const std::string good = std::string("read-only ") + kReader + '\n';
  for (const std::string& line :
       {std::string(kWriter), std::string(kWriter) + " read-write",
        std::string("read-write 0123456789"), std::string("read-write \"") + kWriter + '"', good}) {
    EXPECT_THAT(RefusalOf({"--tokens", files.Write("bad", good + line)}),
                ::testing::AllOf(HasSubstr("bad, line 2: "), Not(HasSubstr("0123456789"))));
  }
  EXPECT_THAT(RefusalOf({"--tokens", files.PathOf("none")}), HasSubstr("--tokens: "));
}

class TlsTest : public ::testing::Test {
 protected:
  TlsTest() {
    Certify("authority", "authority");
    Certify("server", "authority");
    Certify("client", "authority");
    Certify("stranger", "stranger");
  }

  void Certify(const std::string& name, const std::string& signer) const {
    std::vector<std::string> command = {"openssl",
                                        "req",
                                        "-x509",
                                        "-newkey",
                                        "ec",
                                        "-pkeyopt",
                                        "ec_paramgen_curve:P-256",
                                        "-noenc",
                                        "-subj",
                                        "/CN=" + name,
                                        "-addext",
                                        "subjectAltName=IP:127.0.0.1,DNS:dunlin.test",
                                        "-out",
                                        Certificate(name),
                                        "-keyout",
                                        Key(name)};
    if (signer != name) {
      command.insert(command.end(), {"-CA", Certificate(signer), "-CAkey", Key(signer)});
    }
    Process openssl(command);
    if (openssl.Wait() != 0) throw std::runtime_error("openssl failed: " + openssl.err());
  }

  std::string Certificate(const std::string& name) const { return files.PathOf(name + ".crt"); }
  std::string Key(const std::string& name) const { return files.PathOf(name + ".key"); }

  void Serve(std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--tls-cert", Certificate("server"), "--tls-key", Key("server")});
    server.emplace(flags);
  }

  // Lists the collections, with `holder`'s client certificate unless `holder` is empty.
  std::string List(const std::string& trusted, const std::string& holder = "",
                   const std::string& server_name = "") const {
    const TlsOptions tls{.authorities = ReadWholeFile(Certificate(trusted)),
                         .certificate = ReadWholeFile(Certificate(holder)),
                         .key = ReadWholeFile(Key(holder)),
                         .server_name = server_name};
    return Outcome(Client(server->address(), {.tls = tls}).ListCollections());
  }

  std::string Get(const std::string& path, const std::string& holder = "") const {
    HttpAccess access{.authority = Certificate("authority")};
    if (!holder.empty()) access = {"", access.authority, Certificate(holder), Key(holder)};
    return HttpGet(server->http_address(), path, access);
  }

  const TempDirectory files;
  std::optional<ServerProcess> server;
};

TEST_F(TlsTest, BothPortsSpeakOnlyTlsAndTheClientChecksTheServer) {
  Serve();
  EXPECT_EQ(List("authority"), "OK");
  EXPECT_EQ(List("authority", "", "dunlin.test"), "OK");
  EXPECT_THAT(List("authority", "", "other.test"), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(List("stranger"), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(Outcome(Client(server->address()).ListCollections()), HasSubstr("without TLS?"));
  EXPECT_THAT(Get("/metrics"), StartsWith("200"));
  EXPECT_EQ(HttpGet(server->http_address(), "/metrics"), "no answer");
}

TEST_F(TlsTest, WithAnAuthorityForClientsOnlyItsCertificatesGetIn) {
  Serve({"--tls-client-ca", Certificate("authority")});
  EXPECT_EQ(List("authority", "client"), "OK");
  EXPECT_THAT(List("authority"), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(List("authority", "stranger"), StartsWith("UNAVAILABLE"));
  EXPECT_THAT(Get("/metrics", "client"), StartsWith("200"));
  EXPECT_THAT(Get("/metrics"), StartsWith("403"));
  EXPECT_THAT(Get("/metrics", "stranger"), Not(StartsWith("200")));
  EXPECT_EQ(ExitOf("dunlin-server", {"--probe", "--http", server->http_address()}), "0");
  EXPECT_EQ(ExitOf("dunlin", {"load", "--objects=100", "--ticks=1", "--server", server->address(),
                              "--ca-file", Certificate("authority"), "--client-cert",
                              Certificate("client"), "--client-key", Key("client")}),
            "0");
}

TEST_F(TlsTest, FilesThatDoNotFitAreRefusedByFlag) {
  const std::string certificate = "--tls-cert=" + Certificate("server");
  EXPECT_THAT(RefusalOf({certificate}), HasSubstr("--tls-cert and --tls-key go together"));
  EXPECT_THAT(RefusalOf({certificate, "--tls-key", Key("client")}),
              HasSubstr("--tls-key: cannot use"));
  EXPECT_THAT(RefusalOf({"--tls-cert", Key("server"), "--tls-key", Key("server")}),
              HasSubstr("--tls-cert: cannot use"));
  EXPECT_THAT(RefusalOf({certificate, "--tls-key", Key("server"), "--tls-client-ca", Key("none")}),
              HasSubstr("--tls-client-ca: cannot use"));
  EXPECT_THAT(RefusalOf({"--tls-client-ca", Certificate("authority")}),
              HasSubstr("needs --tls-cert"));
}

TEST(ExposureTest, OnlyLoopbackIsNotExposed) {
  const auto is_exposed = [](const std::string& host) {
    return OrThrow(Endpoint::Parse("", host + ":1")).IsExposed();
  };
  for (const char* host : {"127.0.0.1", "127.9.9.9", "[::1]"}) EXPECT_FALSE(is_exposed(host));
  for (const char* host : {"0.0.0.0", "0", "[::]", "192.0.2.1"}) EXPECT_TRUE(is_exposed(host));
}

// The address is reserved for documentation. No machine has it, so nothing ever listens.
TEST(ExposureTest, ListeningBeyondLoopbackNeedsAuthenticationOrAFlag) {
  const TempDirectory files;
  const std::string tokens = files.Write("tokens", std::string("read-only ") + kReader);
  for (const std::string flag : {"--listen=192.0.2.1:0", "--http=192.0.2.1:0"}) {
    EXPECT_THAT(RefusalOf({flag}), HasSubstr("is not loopback"));
    EXPECT_THAT(RefusalOf({flag, "--allow-unauthenticated"}), HasSubstr("cannot listen on"));
    EXPECT_THAT(RefusalOf({flag, "--tokens", tokens}), HasSubstr("cannot listen on"));
  }
}

using UsersTextTest = ServerFixture;

TEST_F(UsersTextTest, ReachesNeitherTheLogNorALabel) {
  const std::string text = "x\"} 1\n2026-01-01T00:00:00.000Z error forged {}\x1b[2J";
  v1::CreateCollectionRequest create;
  create.mutable_spec()->set_name(text);
  v1::DeleteCollectionRequest remove;
  remove.set_collection(text);
  v1::CollectionPart head;
  *head.mutable_head()->mutable_spec() = create.spec();
  for (const auto& [method, request] :
       {std::pair("CreateCollection", create.SerializeAsString()),
        std::pair("DeleteCollection", remove.SerializeAsString()),
        std::pair("ImportCollection", head.SerializeAsString()), std::pair("forged", text)}) {
    const auto answer = CallRaw(std::string("/dunlin.v1.Dunlin/") + method, request);
    EXPECT_FALSE(answer.ok());
    EXPECT_EQ(Outcome(answer).find_first_of("\n\x1b"), std::string::npos);
  }
  EXPECT_THAT(server.err(), Not(HasSubstr("forged")));
  EXPECT_THAT(HttpGet(server.http_address(), "/metrics"), Not(HasSubstr("forged")));
}

}  // namespace
}  // namespace dunlin::internal
