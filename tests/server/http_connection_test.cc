// The HTTP port's connections, and their limits.
#include <sys/resource.h>
#include <zlib.h>

#include <csignal>
#include <deque>
#include <filesystem>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

using ::testing::EndsWith;
using ::testing::StartsWith;

class HttpConnectionTest : public ServerFixture {
 protected:
  HttpConnectionTest() : ServerFixture({"--max-request-size=2MiB", "--shutdown-grace=5m"}) {}

  // All that the server sends before it closes the connection.
  std::string Exchange(const std::string& request) const {
    const RawConnection connection(server.http_address());
    connection.Send(request);
    return connection.Read();
  }

  static constexpr char kSlowUpload[] = "POST /v1/Update HTTP/1.1\r\nContent-Length: 2\r\n\r\n{";
};

TEST_F(HttpConnectionTest, OneConnectionCarriesManyRequestsInOrder) {
  const RawConnection connection(server.http_address());
  connection.Send("GET /healthz?a=b HTTP/1.1\r\n\r\n");
  EXPECT_THAT(connection.Read("ok\n"), StartsWith("HTTP/1.1 200 OK\r\n"));
  connection.Send(
      "POST /v1/GetObjects HTTP/1.1\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n");
  EXPECT_EQ(connection.Read("\r\n\r\n"), "HTTP/1.1 100 Continue\r\n\r\n");
  connection.Send(
      "c\r\n{collection:\r\n4\r\n'c'}\r\n0\r\n\r\n"
      "HEAD /healthz HTTP/1.1\r\n\r\n"
      "GET /readyz HTTP/1.1\r\nConnection: close\r\n\r\n");
  EXPECT_THAT(connection.Read(), ::testing::MatchesRegex("HTTP/1.1 200 .*chunked.*\r\n0\r\n\r\n"
                                                         "HTTP/1.1 200 .*Length: 3\r\n\r\n"
                                                         "HTTP/1.1 200 .*\r\n\r\nready\n"));
}

TEST_F(HttpConnectionTest, AStreamHasNoChunksInHttp10) {
  EXPECT_THAT(Exchange("POST /v1/StreamUpdates HTTP/1.0\r\nContent-Length: 16\r\n\r\n"
                       "{collection:'c'}"),
              EndsWith("\r\n\r\n{\"tick\":\"1\"}\n"));
}

TEST_F(HttpConnectionTest, HeadersAreBounded) {
  const std::string get = "GET /healthz HTTP/1.0\r\n";
  const auto fields = [](int count, size_t bytes) {
    std::string text;
    while (count-- > 0) text += "a: " + std::string(bytes, 'b') + "\r\n";
    return text;
  };
  EXPECT_THAT(Exchange(get + fields(100, 300) + "\r\n"), EndsWith("ok\n"));
  const std::string endless(1 << 20, '0');
  const std::string chunked = "POST /v1/Update HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n";
  const std::vector<std::string> requests = {"GET /" + endless,
                                             get + "a: " + endless,
                                             get + fields(101, 1) + "\r\n",
                                             get + fields(40, 1000) + "\r\n",
                                             chunked + "1;" + endless,
                                             chunked + "0\r\na: " + endless};
  for (const std::string& request : requests) {
    EXPECT_THAT(Exchange(request), StartsWith("HTTP/1.1 431 ")) << request.substr(0, 80);
  }
  EXPECT_THAT(Exchange("not HTTP\r\n\r\n"), StartsWith("HTTP/1.1 400 "));
}

TEST_F(HttpConnectionTest, RangesAreIgnored) {
  EXPECT_EQ(Exchange("GET / HTTP/1.0\r\nRange: bytes=0-,0-,0-\r\n\r\n"),
            Exchange("GET / HTTP/1.0\r\n\r\n"));
}

TEST_F(HttpConnectionTest, ACompressedBodyIsLimitedByItsInflatedSize) {
  const auto post = [&](const std::string& text, size_t cut = 0) {
    std::string body(compressBound(text.size()), '\0');
    uLongf size = body.size();
    compress(reinterpret_cast<Bytef*>(body.data()), &size,
             reinterpret_cast<const Bytef*>(text.data()), text.size());
    return HttpPost(server.http_address(), "/v1/Update", body.substr(0, size - cut),
                    {{"Content-Encoding", "deflate"}});
  };
  const std::string update = R"({"collection": "c"})";
  EXPECT_EQ(post(std::string(1 << 20, ' ') + update), "200 {\"tick\":\"1\"}\n");
  EXPECT_THAT(post(std::string(3 << 20, ' ') + update), HasSubstr("--max-request-size"));
  EXPECT_THAT(post(update, 1), StartsWith("400"));
}

TEST_F(HttpConnectionTest, TakesABrotliBodyAndAnEscapedPath) {
  // One block that stores 19 bytes as they are, and then an empty last block.
  const std::string body = std::string("\x20\x01\x10") + R"({"collection": "c"})" + '\x03';
  const auto post = [&](const std::string& text) {
    return HttpPost(server.http_address(), "/v1/Update", text, {{"Content-Encoding", "br"}});
  };
  EXPECT_EQ(post(body), "200 {\"tick\":\"1\"}\n");
  EXPECT_THAT(post(body.substr(0, 10)), StartsWith("400"));

  RawConnection connection(server.http_address());
  connection.Send("GET /he%61lthz?x=%zz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
  EXPECT_THAT(connection.Read(""), StartsWith("HTTP/1.1 200"));
}

TEST_F(HttpConnectionTest, SlowUploadsTakeNoThreadsAndGiveWayToNewClients) {
  constexpr size_t kUploads = 1100;
  rlimit files{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &files), 0);
  files.rlim_cur = files.rlim_max;
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &files), 0);
  if (files.rlim_cur < 2 * kUploads) GTEST_SKIP() << "the limit on open files is too low";
  const auto threads = [&] {
    const std::filesystem::directory_iterator tasks("/proc/" + std::to_string(server.pid()) +
                                                    "/task");
    return std::distance(begin(tasks), end(tasks));
  };
  const auto threads_before = threads();

  std::deque<RawConnection> uploads;
  while (uploads.size() < kUploads) uploads.emplace_back(server.http_address()).Send(kSlowUpload);
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
  EXPECT_THAT(HttpGet(server.http_address(), "/metrics"), StartsWith("200"));
  EXPECT_THAT(HttpPost(server.http_address(), "/v1/ListCollections", ""), StartsWith("200"));
  EXPECT_LT(threads(), threads_before + 20);
  // Only a connection that is still open answers the rest of its request.
  const auto answered = std::ranges::count_if(uploads, [](const RawConnection& upload) {
    return upload.Send("}") && !upload.Read("}}").empty();
  });
  EXPECT_GT(answered, 0);
  EXPECT_LE(answered, 1024);
}

TEST_F(HttpConnectionTest, CallsLeaveConnectionsForProbesWhenOpenFilesAreFew) {
  const rlimit files{.rlim_cur = 256, .rlim_max = 256};
  ASSERT_EQ(prlimit(server.pid(), RLIMIT_NOFILE, &files, nullptr), 0);
  const std::string body = "{nearest: {collection: 'c', centers: {all: {}}, k: 1}}";
  std::deque<RawConnection> watches;
  std::map<std::string, int> statuses;
  while (watches.size() < 100) {
    const RawConnection& watch = watches.emplace_back(server.http_address());
    watch.Send("POST /v1/Watch HTTP/1.1\r\nContent-Length: " + std::to_string(body.size()) +
               "\r\n\r\n" + body);
    ++statuses[watch.Read("\r\n").substr(0, 12)];
  }
  EXPECT_EQ(statuses, (std::map<std::string, int>{{"HTTP/1.1 200", 48}, {"HTTP/1.1 429", 52}}));
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
}

TEST_F(HttpConnectionTest, IdleClientsAndSlowUploadsDoNotDelayAStop) {
  const RawConnection idle(server.http_address());
  const RawConnection upload(server.http_address());
  upload.Send(kSlowUpload);
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
  server.Signal(SIGTERM);
  ASSERT_TRUE(Eventually([&] { return server.HasExited(); }));
  EXPECT_EQ(server.Wait(), 0) << server.err();
}

TEST_F(HttpConnectionTest, AStreamThatWaitsGetsItsStatusAndEndsWithItsClient) {
  {
    const RawConnection connection(server.http_address());
    const std::string body = "{collection: 'c', centers: {all: {}}, k: 1, min_tick: 5}";
    connection.Send("POST /v1/Nearest HTTP/1.1\r\nContent-Length: " + std::to_string(body.size()) +
                    "\r\n\r\n" + body);
    EXPECT_THAT(connection.Read("\r\n\r\n"), StartsWith("HTTP/1.1 200 "));
    EXPECT_TRUE(NearestCallsBecome(1));
  }
  EXPECT_TRUE(NearestCallsBecome(0));
}

TEST_F(HttpConnectionTest, AClientThatStopsReadingIsCutOff) {
  Scatter(20'000);
  const RawConnection connection(server.http_address());
  const std::string body = "{collection: 'c', centers: {all: {}}, k: 200}";
  connection.Send("POST /v1/Nearest HTTP/1.1\r\nContent-Length: " + std::to_string(body.size()) +
                  "\r\n\r\n" + body);
  EXPECT_TRUE(Eventually(
      [&] { return Metric(R"(dunlin_rpcs_total{code="CANCELLED",method="Nearest"})") == 1; }));
}

}  // namespace
}  // namespace dunlin::internal
